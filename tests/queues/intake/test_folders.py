import os

import pytest

from harvestsite.core.errors import HarvestsiteError
from queues.intake.folders import DepositFolder
from queues.submission import profile_named, profiles_like, submit
from tests.queues.stored import valid_files

pytestmark = pytest.mark.once


@pytest.fixture
def shelf(tmp_path):
    (tmp_path / "shelf/sub").mkdir(parents=True)
    (tmp_path / "shelf/sub/a").write_bytes(b"A")
    return tmp_path / "shelf"


def test_a_folders_files_are_stored_and_what_is_special_is_said(ingest, shelf):
    (shelf / "empty").mkdir()
    for name in (b".hidden", b"caf\xe9", b"Icon\r", b"x\\y"):
        (shelf / os.fsdecode(name)).write_bytes(b"")
    folder = DepositFolder(shelf)
    batch = submit(ingest.profile, folder.packed(), "shelf", payload_type="container", warnings=folder.warnings)
    ingest.finish()
    job = batch.jobs.get()
    assert valid_files(job.object_path) == {"sub/a": b"A"} | dict.fromkeys([".hidden", "café", "Icon\r", "x/y"], b"")
    assert job.warnings == [
        "A backslash separates folders in: x\\y.",
        "Empty folders are stored only as a list, from which a download makes them again: empty/.",
    ]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda shelf: (shelf / "link").symlink_to("sub"), "'link' is a link"),
        (lambda shelf: os.mkfifo(shelf / "pipe"), "'pipe' is not an ordinary file"),
        (lambda shelf: (shelf / "a\tb").touch(), "control character"),
        (lambda shelf: (shelf / "sub/a").unlink(), "no files"),
        (lambda shelf: (shelf / "big").write_bytes(bytes(100)), "MAX_UPLOAD_GB"),
        (lambda shelf: [(shelf / name).touch() for name in "xy"], "MAX_FILES"),
    ],
)
def test_a_folder_that_cannot_be_stored_is_refused_by_name(shelf, settings, spoil, message):
    settings.INGEST_MAX_UPLOAD_BYTES, settings.INGEST_MAX_FILES = 100, 2
    spoil(shelf)
    with pytest.raises(HarvestsiteError, match=message):
        DepositFolder(shelf)


def test_a_folder_may_not_hold_the_working_folder(ingest, tmp_path):
    with pytest.raises(HarvestsiteError, match="own folders"):
        DepositFolder(tmp_path)


@pytest.mark.parametrize("change", [lambda file: file.write_bytes(b"longer"), lambda file: file.unlink()])
def test_a_file_that_changes_meanwhile_leaves_nothing(ingest, shelf, settings, change):
    folder = DepositFolder(shelf)
    change(shelf / "sub/a")
    with pytest.raises(HarvestsiteError, match="sub/a"):
        submit(ingest.profile, folder.packed(), "shelf", payload_type="container")
    assert list(settings.INGEST_WORK_DIR.iterdir()) == []


def test_a_slip_in_a_profiles_name_is_noticed(db):
    profile_named("theses"), profile_named("maps")
    assert [profiles_like(name) for name in ("thesis", "MAPS", "mpas", "photos")] == [
        ["theses"],
        ["maps"],
        ["maps"],
        [],
    ]
