import bz2
import gzip
import lzma
import os
import random
from functools import partial

import inflate64
import pytest
import zstandard

from harvestsite.core.errors import Misconfigured
from harvestsite.core.reading import archives
from harvestsite.demo.files import FileSource, dump
from harvestsite.demo.server import Reply
from tests.support.damaged_archives import LOSSES
from tests.support.files import marc, tarred, xlsx, zipped, zipped_with


def deflate64(content):
    deflater = inflate64.Deflater()
    return deflater.deflate(content) + deflater.flush()


ITEMS = {"record_path": "item", "id_path": "@id"}
COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": partial(lzma.compress, preset=0),
    "zstd": zstandard.compress,
}
PACKERS = COMPRESSORS | {
    "tar": lambda content: tarred({"./a": content, "./._a": b"\0\5"}),
    "tar.zst": lambda content: zstandard.compress(tarred({"a": content})),
    "zip": lambda content: zipped({"a": content, "Thumbs.db": b"\xd0\xcf"}),
    "deflate64": lambda content: zipped_with(9, deflate64, [("a", content)]),
    "zip in tar.gz": lambda content: gzip.compress(
        tarred({"a.zip": zipped({"a.xz": lzma.compress(content, preset=0)})})
    ),
}
FORMATS = {
    "a.xml": "<ead><eadheader><eadid>1</eadid></eadheader></ead>",
    "b/b.mrc": marc([("001", b"2")]),
    "c.jsonl": '{"id": 3}\n',
    "d.csv": "id,title\n4,Mill\n",
    "e.xlsx": xlsx({"A": [["id"], ["5"]]}),
}
FORMATS = {name: content if isinstance(content, bytes) else content.encode() for name, content in FORMATS.items()}
every_packing = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


@pytest.fixture
def folder(tmp_path):
    def folder(files):
        for name, content in files.items():
            (path := tmp_path / "export" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        return tmp_path / "export"

    return folder


@every_packing
def test_every_format_reads_the_same_in_every_packing(read, pack):
    for content in FORMATS.values():
        result = read(pack(content))
        assert (result.records, result.warnings) == (read(content).records, [])


@pytest.mark.parametrize("compress", COMPRESSORS.values(), ids=COMPRESSORS)
def test_every_stream_of_a_parallel_packer_is_read_and_a_garbled_one_is_no_end(read, small_chunks, compress):
    first, second = compress(b"id\n1\n"), compress(b"2\n")
    assert set(read(first + second + b"\0" * 4).records) == {"1", "2"}
    with pytest.raises(Misconfigured, match="damaged"):
        read(first + b"?" + second[1:])


@every_packing
def test_a_cut_anywhere_never_loses_records_silently(read, pack):
    whole = pack(b"id\n" + b"".join(b"%d\n" % number for number in range(300)))
    for length in random.Random(1).sample(range(20, len(whole)), 25):
        try:
            found = read(whole[:length]).records
        except Misconfigured:
            continue
        assert len(found) == 300


@pytest.mark.parametrize("name", [name for name in PACKERS if name != "tar"])
def test_the_limits_hold_for_every_packing(read, monkeypatch, name):
    bomb = PACKERS[name](b'[{"id": 1}' + b" " * 150_000 + b"]")
    with pytest.raises(Misconfigured, match="more than the limit"):
        read(bomb, most_bytes=10**5)
    monkeypatch.setattr(archives, "ArchiveLimits", partial(archives.ArchiveLimits, ratio_floor=10**5, max_ratio=50))
    with pytest.raises(Misconfigured, match="zip bomb"):
        read(bomb)


def test_the_limits_hold_for_all_files_and_layers_together(read):
    part = gzip.compress(b"<a>" + b" " * 400_000 + b"</a>")
    with pytest.raises(Misconfigured, match="MAX_DOWNLOAD_GB"):
        read(tarred(dict.fromkeys("abc", part)), most_bytes=10**6)
    for _ in range(6):
        part = gzip.compress(part)
    with pytest.raises(Misconfigured, match="6 times over"):
        read(part)


def test_a_zip_whose_table_of_contents_hides_a_file_is_refused(read):
    archive = bytearray(zipped({"a": b"id\n1\n", "b": b"id\n2\n"}))
    archive[archive.index(b"PK\1\2") + 32] = 64  # the length of the first file's comment
    with pytest.raises(Misconfigured, match="garbled"):
        read(bytes(archive))


@pytest.mark.parametrize("damage", LOSSES.values(), ids=LOSSES)
def test_an_archive_that_would_lose_records_is_refused_alone_or_among_others(read, folder, damage):
    archive = damage({f"{number}.csv": b"id\n%d\n" % number for number in range(3)})
    for content in (archive, gzip.compress(archive), folder({"a.csv": b"id\n9\n", "b.zip": archive})):
        with pytest.raises(Misconfigured, match=r"Pack the files again|binary data"):
            read(content)


@pytest.mark.parametrize("content", [b"", b"<html><title>Log in</title>", bytes(2000)])
@pytest.mark.parametrize("name", ["b.zip", "b.tar", "b.tar.gz", "b.tgz"])
def test_an_archive_that_did_not_arrive_is_not_passed_over(read, folder, name, content):
    with pytest.raises(Misconfigured, match=name):
        read(folder({"a.zip": zipped({"a.csv": b"id\n1\n"}), name: content}))


def test_a_folder_or_an_archive_may_mix_formats_and_names_what_holds_no_records(read, folder):
    files = FORMATS | {".DS_Store": b"\0\1", "b/desktop.ini": b"[a]", "README.txt": b"Hello", "scan.pdf": b"%PDF-1.7"}
    for content in (folder(files), zipped(files), tarred(files)):
        result = read(content)
        assert (set(result.records), result.verdict.doubt) == (set("12345"), "")
        assert result.warnings == ["No records were found in 2 files: README.txt, scan.pdf."]


def test_with_a_record_path_the_files_beside_the_xml_stay_unread(read):
    files = {"a.xml": b"<a><item><id>1</id></item></a>", "files.csv": b"id\nx\n", "about.json": b'{"id": "y"'}
    files |= {"a.mrc": marc([("001", b"1")]), "manifest.json": b'{"count": 9}'}
    result = read(zipped(files), record_path="item", id_path="id")
    assert (result.records, result.bad, result.verdict.doubt) == ({"1": "<item><id>1</id></item>"}, [], "")


def test_a_file_that_is_passed_over_among_its_like_stops_deletions(read):
    result = read(zipped({"a.csv": b"id,t\n1,a\n", "b.csv": b"nr,t\n2,b\n"}))
    assert "b.csv" in result.verdict.doubt
    assert any("--id-path" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("name", "content"),
    [("b.xml", b""), ("b.mrc", b"<html>"), ("b.json", b'[{"id"'), ("b.csv", b"id,t\n2,\xc2\xee\xe9\xed\xe0\n")],
)
def test_a_file_of_records_that_cannot_be_read_fails_the_whole(read, name, content):
    with pytest.raises(Misconfigured, match=name):
        read(zipped({"a.csv": b"id\n1\n", name: content}))


def test_a_folder_follows_no_link_out_of_itself_and_opens_no_pipe(read, folder, tmp_path):
    path = folder({"a.csv": b"id\n1\n"})
    (tmp_path / "private.csv").write_text("id\n2\n")
    (path / "b.csv").symlink_to(tmp_path / "private.csv")
    (path / "loop").symlink_to(path)
    os.mkfifo(path / "pipe")
    result = read(path)
    assert set(result.records) == {"1"}
    assert "b.csv, loop, pipe" in result.warnings[0]


@pytest.mark.once
def test_a_folder_is_read_again_only_once_it_has_changed(harvest, folder):
    path = folder({"a.xml": dump(range(20)), "b.xml": dump([20])})
    assert harvest(path, type="download", **ITEMS).added == 21
    assert harvest().verdict.is_unchanged
    (path / "b.xml").unlink()
    assert harvest().deleted == 1


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"%PDF-1.7\n" + bytes(range(256)), "is a PDF document"),
        (gzip.compress(b"\xff\xd8\xff\xe0"), "is a JPEG image"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "old Excel.*Save it as xlsx"),
        (b"7z\xbc\xaf\x27\x1c", "7z archive"),
        (zipped({"word/document.xml": b"<a/>"}), "Word document"),
        (zipped({"a.pdf": b"%PDF-1.7"}), "a.pdf in .* is a PDF"),
        (zipped({}), "no files"),
        (b"=LDR  00000nam\n=001  1\n", "mrk"),
        (random.Random(1).randbytes(5000), "binary data"),
        (b"<!DOCTYPE html><html><title>Log in</title>", "a web page titled 'Log in'"),
        (b"Dear reader,\nhello.\n", "plain text that begins 'Dear reader"),
        (b"", "is empty"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_named(read, content, named):
    with pytest.raises(Misconfigured, match=named):
        read(content)


@pytest.mark.once
def test_an_address_that_gives_no_records_waits_for_a_person_unless_it_has_given_them_before(harvest, serve):
    source = serve(FileSource({"file": b"%PDF-1.7"}))
    assert "PDF" in str(harvest(f"{source.url}/file", type="download").error)
    assert (harvest.dataset.state, len(source.requests)) == ("error", 1)
    source.files["file"] = page = b"<html><title>Closed for the night</title></html>"
    assert "Closed for the night" in str(harvest().error)
    assert harvest.dataset.state == "error"
    source.files["file"] = b"id\n1\n"
    assert harvest().added == 1
    source.fault = lambda request, reply: Reply(page)
    assert (harvest().state, harvest.dataset.state) == ("failed", "retrying")


@pytest.mark.once
def test_a_file_that_changes_while_it_is_read_is_read_again(harvest, tmp_path, monkeypatch):
    from harvesting.protocols.download.formats.marc import MarcReader

    (path := tmp_path / "a.mrc").write_bytes(marc([("001", b"1")]) + (rest := marc([("001", b"2")]))[:9])
    plain = MarcReader.read

    def read_as_it_grows(reader, document):
        try:
            yield from plain(reader, document)
        finally:
            monkeypatch.setattr(MarcReader, "read", plain)
            with path.open("ab") as file:
                file.write(rest[9:])

    monkeypatch.setattr(MarcReader, "read", read_as_it_grows)
    assert (harvest(path, type="download").state, harvest.ids()) == ("completed", {"1", "2"})
