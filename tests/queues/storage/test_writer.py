import errno
import itertools
import os
import sys

import ocfl
import pytest

from queues.storage.ocfl import DamagedObject, Store
from queues.storage.workspace import Workspace
from queues.storage.writer import Author, Content, writing
from tests.queues.stored import valid_files

ARK = "ark:/99999/fk4test"


class LockLost(Exception):
    pass


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "storage")


def put(store, job_id, files, ark=ARK, check_lock=lambda: None):
    with writing(store, ark, check_lock) as writer:
        if writer.current and (done := writer.current.version_by(job_id)):
            return done
        contents = {path: c if isinstance(c, Content) else Content.of(c) for path, c in files.items()}
        return writer.add_version(contents, f"Added by {job_id}", Author("depositor", "mailto:d@example.org"))


def files(store, version=None):
    return valid_files(store.object_path(ARK), version, under="")


def test_versions_are_valid_and_share_content(store):
    assert put(store, "j1", {"a": b"1", "sub/é": b"2", "same": b"1"}) == 1
    assert put(store, "j2", {"moved": b"2"}) == 2
    assert (files(store, 1), files(store)) == ({"a": b"1", "sub/é": b"2", "same": b"1"}, {"moved": b"2"})
    assert not (store.object_path(ARK) / "v2" / "content").exists()


@pytest.mark.parametrize("ark", [ARK, "ark:/12345/../x.y%z", "ark:/12345/" + "x" * 200])
def test_another_tool_finds_the_object_by_the_layout(store, ark):
    put(store, "j1", {"a": b"1"}, ark)
    root = ocfl.StorageRoot(root=str(store.root))
    assert root.validate()
    assert store.root / root.object_path(ark) == store.object_path(ark)


def test_names_too_long_for_the_disk_are_kept(store):
    wanted = {"é" * 200: b"1", "d/" * 700 + "deep": b"2"}
    put(store, "j1", wanted)
    assert files(store) == wanted


def test_content_on_another_file_system_is_copied_and_checked(store, tmp_path, monkeypatch):
    def other_device(*paths):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    monkeypatch.setattr(os, "link", other_device)
    workspace = Workspace(tmp_path)
    good, bad = (workspace.keep("a", [content]).sha512 for content in (b"good", b"bad"))
    workspace.file(bad).write_bytes(b"rot")
    put(store, "j1", {"a": Content(good, workspace.file(good))})
    with pytest.raises(DamagedObject, match="'b' has changed"):
        put(store, "j2", {"b": Content(bad, workspace.file(bad))})
    assert files(store) == {"a": b"good"}


def test_nothing_is_built_on_a_damaged_inventory(store):
    put(store, "j1", {"a": b"1"})
    (store.object_path(ARK) / "v1" / "inventory.json").write_text("{}")
    with pytest.raises(DamagedObject, match="does not match"):
        put(store, "j2", {"a": b"2"})


def before_disk_call(number, action):
    """Runs `action` once, just before the nth call that can change the disk."""
    calls = itertools.count()

    def watch(frame, event, function):
        changes = event == "c_call" and function.__name__ in ("mkdir", "rename", "replace", "write", "link", "fsync")
        if changes and not isinstance(function.__self__, str) and next(calls) == number:
            sys.setprofile(None)
            action()

    sys.setprofile(watch)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("earlier", [0, 1])
def test_a_death_at_any_point_ends_in_one_valid_version(tmp_path, earlier):
    for point in itertools.count():
        store = Store(tmp_path / str(point))
        if earlier:
            put(store, "j0", {"a": b"0"})
        if not (child := os.fork()):
            try:
                before_disk_call(point, lambda: os._exit(9))
                put(store, "j1", {"sub/a": b"1"})
            finally:
                os._exit(0)
        died = os.waitpid(child, 0)[1]
        assert put(store, "j1", {"sub/a": b"1"}) == earlier + 1
        assert files(store) == {"sub/a": b"1"}
        assert not [entry for entry in store.staging.iterdir() if not entry.name.startswith("root-")]
        if not died:
            break
    assert point > 15


@pytest.mark.parametrize("earlier", [0, 1])
def test_a_writer_that_thaws_at_any_point_changes_nothing(tmp_path, earlier):
    for point in itertools.count():
        store, taken_over = Store(tmp_path / str(point)), []
        if earlier:
            put(store, "j0", {"a": b"0"})

        def others_go_on(store=store, taken_over=taken_over):
            taken_over.append(put(store, "j1", {"a": b"1"}))
            put(store, "j2", {"a": b"2"})

        def check_lock(taken_over=taken_over):
            if taken_over:
                raise LockLost

        before_disk_call(point, others_go_on)
        try:
            put(store, "j1", {"a": b"1"}, check_lock=check_lock)
        except (LockLost, FileNotFoundError):
            assert taken_over
        finally:
            sys.setprofile(None)
        if not taken_over:
            break
        assert (store.head(ARK), files(store)) == (earlier + 2, {"a": b"2"})
    assert point > 15
