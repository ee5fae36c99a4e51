import io
import zipfile

import bagit
import pytest

from harvestsite.core.errors import HarvestsiteError
from queues.objects import downloads, inventory
from queues.objects.retrieval import Copy
from queues.storage import durable
from queues.storage.ocfl import DamagedObject
from tests.queues.payloads import zipped

pytestmark = pytest.mark.once

FILES = {"Résumé.txt": b"same", "sub/twin": b"same", "sub/Icon\r": b"", "z": b"0123456789"}


def files_under(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def unzipped(chunks):
    return zipfile.ZipFile(io.BytesIO(b"".join(chunks)))


@pytest.fixture
def stored(ingest):
    return ingest.job(zipped(FILES), "a.zip", local_ids="x", title="Two\nlines", creator="Zoë").stored_object


def test_each_version_comes_back_as_a_folder_and_as_a_zip(ingest, stored, tmp_path):
    ingest.job(b"new", "z", local_ids="x", update=True)
    stored.refresh_from_db()
    (tmp_path / "empty").mkdir()
    for version, folder, expected in ((1, "new/one", FILES), (None, "empty", FILES | {"z": b"new"})):
        Copy(stored, version).write_to(tmp_path / folder)
        archive = unzipped(Copy(stored, version).zipped("name"))
        assert files_under(tmp_path / folder) == {name: archive.read(name) for name in archive.namelist()} == expected


def test_a_bag_passes_the_bagit_library_and_can_be_deposited_again(ingest, stored, tmp_path):
    Copy(stored, bag=True).write_to(tmp_path / "bag")
    unzipped(Copy(stored, bag=True).zipped("packed")).extractall(tmp_path)
    for name in ("bag", "packed"):
        (made := bagit.Bag(str(tmp_path / name))).validate()
        assert (made.version_info, made.info["External-Identifier"]) == ((1, 0), stored.ark)
        assert files_under(tmp_path / name / "data") == FILES
    ingest.configure(pk=None, name="other")
    again = ingest.job(b"".join(Copy(stored, bag=True).zipped("packed")), "b.zip")
    assert (again.warnings, again.title, again.creator, again.local_ids) == ([], "Two lines", "Zoë", ["x"])


def test_a_version_without_files_is_a_valid_bag(ingest, tmp_path):
    ingest.job(local_ids="x")
    stored = ingest.job(zipped({"mrt-delete.txt": "a.txt"}), "d.zip", local_ids="x", update=True).stored_object
    Copy(stored, bag=True).write_to(tmp_path / "bag")
    unzipped(Copy(stored, bag=True).zipped("packed")).extractall(tmp_path)
    assert [bagit.Bag(str(tmp_path / name)).is_valid() for name in ("bag", "packed")] == [True, True]


@pytest.mark.parametrize("content", [b"012345678X", b"short", None])
def test_damage_leaves_nothing_and_has_the_object_checked(ingest, stored, tmp_path, content):
    file = stored.path / "v1/content/producer/z"
    file.unlink() if content is None else file.write_bytes(content)
    (out := tmp_path / "out").mkdir()
    for folder in (out, out / "new"):
        with pytest.raises(DamagedObject, match="producer/z"):
            Copy(stored).write_to(folder)
    assert list(out.iterdir()) == []
    ingest.pump.tick()
    stored.refresh_from_db()
    assert "producer/z" in stored.fixity_problems[0]


def test_a_download_that_meets_damage_late_never_arrives_whole(stored, monkeypatch):
    monkeypatch.setattr(durable, "CHUNK", 4)
    monkeypatch.setattr(downloads, "READ_BEFORE_REPLYING", 1)
    (stored.path / "v1/content/producer/z").write_bytes(b"X123456789")
    file, archive = bytearray(), bytearray()
    replies = downloads.of_file(inventory.list_files(stored).get(path="producer/z")), downloads.of_version(stored)
    for arrived, reply in zip((file, archive), replies, strict=True):
        with pytest.raises(DamagedObject):
            [arrived.extend(chunk) for chunk in reply.streaming_content]
    assert (file, replies[0]["Content-Length"]) == (b"X1234567", "10")
    assert not zipfile.is_zipfile(io.BytesIO(archive))


def test_a_name_that_the_disk_cannot_hold_points_to_a_zip(ingest, tmp_path):
    stored = ingest.job(b"1", "é" * 200).stored_object
    with pytest.raises(HarvestsiteError, match=r"write a \.zip"):
        Copy(stored).write_to(tmp_path / "out")
    assert unzipped(Copy(stored).zipped("")).read("é" * 200) == b"1"


def test_a_file_of_many_chunks_is_hashed_in_order(ingest, monkeypatch):
    stored = ingest.job(content := bytes(range(256))).stored_object
    monkeypatch.setattr(durable, "CHUNK", 3)
    assert unzipped(Copy(stored).zipped("")).read("a.txt") == content
