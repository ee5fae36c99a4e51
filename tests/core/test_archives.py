import io
import lzma
import random
import stat
import struct
import tarfile
import warnings
import zipfile
import zlib
from contextlib import suppress

import pytest
import zstandard

from harvestsite.core.reading.archives import Archive, ArchiveLimits, BadArchive
from harvestsite.core.zipstream import zipped_files
from tests.support.damaged_archives import LOSSES
from tests.support.files import deflate64, zipped_with

ROOMY = ArchiveLimits(max_bytes=10**9)
FILES = [("a.txt", b"first" * 300), ("sub/Résumé.txt", b"second" * 300), ("empty", b"")]


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive, warnings.catch_warnings(action="ignore"):
        for name, content in files:
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files, packing="", **options):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=f"w:{packing}", **options) as archive:
        for name, content in files:
            info = name if isinstance(name, tarfile.TarInfo) else tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


PACKERS = {
    "zip": zipped,
    "zip-stored": lambda files: zipped(files, zipfile.ZIP_STORED),
    "zip-bzip2": lambda files: zipped(files, zipfile.ZIP_BZIP2),
    "tar": tarred,
    "tar-gzip": lambda files: tarred(files, "gz"),
    "tar-bzip2": lambda files: tarred(files, "bz2"),
    "tar-xz": lambda files: tarred(files, "xz"),
    "tar-zstd": lambda files: zstandard.ZstdCompressor(write_checksum=True).compress(tarred(files)),
    "zip-deflate64": lambda files: zipped_with(9, deflate64, files),
    "zip-zstd": lambda files: zipped_with(93, zstandard.compress, files),
    "zip-xz": lambda files: zipped_with(95, lzma.compress, files),
}
every_format = pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)


@pytest.fixture
def read(tmp_path):
    def read(content, limits=ROOMY, **options):
        (tmp_path / "archive").write_bytes(content)
        members = Archive(tmp_path / "archive", limits, **options).members()
        return [(member.path, member.stream.read()) for member in members]

    return read


@every_format
def test_files_come_out_as_they_went_in(read, pack):
    assert read(pack(FILES)) == FILES


def test_a_table_of_contents_that_hides_a_file_is_refused(read):
    archive = bytearray(zipped(FILES[:2]))
    archive[archive.index(b"PK\1\2") + 32] = 80  # the length of the first file's comment
    with pytest.raises(BadArchive, match="garbled"):
        read(bytes(archive))


@pytest.mark.parametrize("damage", LOSSES.values(), ids=LOSSES)
def test_an_archive_that_would_lose_files_is_refused(read, damage):
    with pytest.raises(BadArchive, match="Pack the files again"):
        read(damage({"a": b"A", "b": b"B", "c": b"C"}))


@pytest.mark.parametrize("second", PACKERS.values(), ids=PACKERS)
@every_format
def test_no_two_archives_pass_for_one(read, pack, second):
    with pytest.raises(BadArchive):
        read(pack(FILES[:1]) + second(FILES[1:]))


def test_a_zip_that_holds_another_is_refused_wherever_it_is_cut(read):
    whole = zipped([("a", b"A"), ("inner.zip", zipped([("b", b"B")])), ("c", b"C")], zipfile.ZIP_STORED)
    for length in range(len(whole)):
        with pytest.raises(BadArchive):
            read(whole[:length])


def test_a_blank_block_anywhere_never_costs_a_tar_a_file(read):
    files = [("a", b"A"), ("empty", b""), ("long" * 50, b"B" * 600), ("c", b"C")]
    whole = tarred(files)
    for start in range(0, len(whole), 512):
        with suppress(BadArchive):
            assert len(read(whole[:start] + bytes(512) + whole[start + 512 :])) == len(files)


@pytest.mark.parametrize("trailer", [bytes(5000), b"\r\n", b"\n<!-- served in 0.2 s -->\n"])
def test_padding_or_a_servers_remark_after_a_zip_is_harmless(read, trailer):
    assert read(zipped(FILES) + trailer) == FILES


def test_a_zip_may_have_a_comment_and_sizes_that_follow_its_files(read):
    streamed = b"".join(zipped_files((name, 2**32, [content]) for name, content in FILES))
    assert read(streamed[:-2] + b"\3\0a\1b") == FILES


def test_the_old_copy_of_a_file_that_was_replaced_in_place_is_harmless(read):
    with zipfile.ZipFile(buffer := io.BytesIO(zipped([("a", b"old"), ("b", b"B")])), "a") as archive:
        archive.filelist.remove(archive.NameToInfo.pop("a"))
        archive.writestr("a", b"new")
    assert read(buffer.getvalue()) == [("b", b"B"), ("a", b"new")]


def test_but_two_joined_zips_may_not_hide_behind_one_name(read):
    with pytest.raises(BadArchive, match="joined"):
        read(zipped([("export.csv", b"1")]) + zipped([("export.csv", b"2")]))


def test_the_wide_count_of_a_large_zip_is_compared_too(read):
    archive = bytearray(b"".join(zipped_files([("a", 2**32, [b"A"])])))
    archive[archive.index(b"PK\6\6") + 32] = 2
    with pytest.raises(BadArchive, match="lists only 1 of its 2"):
        read(bytes(archive))


def test_folders_are_skipped_and_windows_separators_understood(read):
    assert read(zipped([("sub/", b""), ("./sub\\a", b"1")])) == [("sub/a", b"1")]


@pytest.mark.parametrize("name", ["../x", "a/../../x", "/etc/x", "..\\x", "C:\\x", "a\nb"])
@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_unsafe_path_is_refused_by_name(read, pack, name):
    with pytest.raises(BadArchive) as refusal:
        read(pack([(name, b"x")]))
    assert repr(name) in str(refusal.value)


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_path_may_be_only_so_deep(read, pack):
    assert read(pack(files := [("a/" * 200 + "x", b"x")])) == files
    with pytest.raises(BadArchive, match="200 folders deep"):
        read(pack([("a/" * 201 + "x", b"x")]))


@pytest.mark.parametrize("names", [("a", "a"), ("a", "./a"), ("a", "a/b"), ("a/b", "a"), ("é", "e\u0301")])
@pytest.mark.parametrize("pack", [zipped, tarred])
def test_two_things_with_one_name_are_refused(read, pack, names):
    with pytest.raises(BadArchive, match=r"Two files|both a file and a folder"):
        read(pack([(name, b"x") for name in names]))


@pytest.mark.parametrize("kind", [tarfile.SYMTYPE, tarfile.LNKTYPE, tarfile.FIFOTYPE])
def test_tar_links_and_devices_are_refused(read, kind):
    info = tarfile.TarInfo("odd")
    info.type, info.linkname = kind, "a"
    with pytest.raises(BadArchive, match="'odd'"):
        read(tarred([("a", b"x"), (info, b"")]))


def test_a_zip_link_is_refused(read):
    info = zipfile.ZipInfo("odd")
    info.external_attr = (stat.S_IFLNK | 0o777) << 16
    with pytest.raises(BadArchive, match="'odd' is a link"):
        read(zipped([(info, b"target")]))


def legacy_zip(raw, extra=b""):
    info = zipfile.ZipInfo("#" * len(raw))
    info.extra = extra
    return zipped([(info, b"x")]).replace(b"#" * len(raw), raw)


@pytest.mark.parametrize("encoding", ["utf-8", "cp437", "cp850", "cp1252"])
@pytest.mark.parametrize("name", ["Résumé.txt", "Müller Größe.txt", "año.txt"])
def test_zip_names_without_the_utf8_flag_are_read(read, name, encoding):
    assert read(legacy_zip(name.encode(encoding))) == [(name, b"x")]


def test_other_scripts_are_read_from_the_unicode_field_or_a_named_encoding(read):
    raw = "表.txt".encode("cp932")
    field = b"\1" + struct.pack("<I", zlib.crc32(raw)) + "表.txt".encode()
    assert read(legacy_zip(raw, struct.pack("<HH", 0x7075, len(field)) + field)) == [("表.txt", b"x")]
    assert read(legacy_zip(raw), name_encoding="cp932") == [("表.txt", b"x")]


def test_latin1_tar_names_are_read(read):
    assert read(tarred([("café", b"x")], format=tarfile.GNU_FORMAT, encoding="latin-1")) == [("café", b"x")]


@every_format
@pytest.mark.parametrize("limits", [ArchiveLimits(max_bytes=2000), ArchiveLimits(10**9, max_files=2)])
def test_limits_hold(read, pack, limits):
    with pytest.raises(BadArchive, match="limit"):
        read(pack(FILES), limits)


def test_a_bomb_is_refused_by_its_ratio(read):
    with pytest.raises(BadArchive, match="zip bomb"):
        read(zipped([("zeros", bytes(2_000_000))]), ArchiveLimits(10**9, ratio_floor=1_000_000))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_member_cannot_outgrow_its_declared_size(read, method):
    lying = zipped([("zeros", bytes(123_456))], method).replace(struct.pack("<I", 123_456), struct.pack("<I", 10))
    with pytest.raises(BadArchive, match="'zeros'"):
        read(lying)


def test_deflate64_reaches_further_back_than_deflate(read):
    content = random.Random(1).randbytes(50_000) * 2
    assert len(archive := zipped_with(9, deflate64, [("a", content)])) < 55_000
    assert read(archive) == [("a", content)]


@pytest.mark.parametrize("kind", ["tar-xz", "tar-zstd", "zip-deflate64", "zip-zstd", "zip-xz"])
def test_the_ratio_holds_for_every_packing(read, kind):
    with pytest.raises(BadArchive, match="zip bomb"):
        read(PACKERS[kind]([("zeros", bytes(2_000_000))]), ArchiveLimits(10**9, ratio_floor=1_000_000))


def test_an_unreadable_method_is_named(read):
    with pytest.raises(BadArchive, match="LZMA"):
        read(zipped(FILES, zipfile.ZIP_LZMA))


def test_what_is_no_archive_is_refused(read):
    with pytest.raises(BadArchive, match="not a zip"):
        read(b"plain text")


@every_format
def test_a_cut_archive_never_loses_files_silently(read, pack):
    whole = pack(FILES)
    for length in range(0, len(whole), 512 if pack is tarred else 7):
        try:
            found = read(whole[:length])
        except BadArchive:
            continue
        assert found == FILES


@pytest.mark.parametrize("kind", ["zip", "zip-bzip2", "tar-gzip", "tar-bzip2", "tar-xz", "tar-zstd"])
def test_a_flipped_bit_never_gives_wrong_content(read, kind):
    whole, dice = PACKERS[kind](FILES), random.Random(1)
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[dice.randrange(len(whole))] ^= 1 << dice.randrange(8)
        try:
            found = read(damaged)
        except BadArchive:
            continue
        assert [content for _, content in found] == [content for _, content in FILES]


@pytest.mark.parametrize("kind", ["zip-deflate64", "zip-zstd", "zip-xz"])
def test_a_flipped_bit_in_packed_data_is_caught_by_the_checksum(read, kind):
    whole = PACKERS[kind]([file := ("a", b"first")])
    for place in range(31, whole.index(b"PK\1\2")):
        with suppress(BadArchive):
            assert read(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]) == [file]


def test_only_a_zip_declares_its_size(tmp_path):
    (tmp_path / "z").write_bytes(zipped(FILES))
    (tmp_path / "t").write_bytes(tarred(FILES, "gz"))
    assert [Archive(tmp_path / name, ROOMY).declared_size() for name in "zt"] == [3300, None]
