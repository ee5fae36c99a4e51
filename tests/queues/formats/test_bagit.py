import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harvestsite.core.errors import InvalidInput
from queues.formats.bagit.names import find_bags
from queues.formats.bagit.verifying import Bag
from queues.formats.bagit.writing import tag_files
from queues.formats.description import Description
from queues.formats.listing import ListedFile
from tests.queues.payloads import bag

pytestmark = pytest.mark.once

MD5 = hashlib.md5(b"A").hexdigest()
SOUND = bag({"a": b"A", "sub/b": b"B"}, algorithms=("md5", "sha256"), info="Payload-Oxum: 2.2\n")


class InMemory:
    def __init__(self, files):
        self.read, self.sizes = files.__getitem__, {path: len(content) for path, content in files.items()}

    def digest(self, path, algorithm):
        return hashlib.new(algorithm, self.read(path)).hexdigest()


def opened(files):
    return Bag("", InMemory(files), 10_000, 100)


def warnings_of(files):
    found = opened(files)
    assert found.holes() == []
    found.verify()
    return found.warnings


def listing(text, name="a", version="1.0", encoding="utf-8", **tags):
    """A bag of one file, with a manifest as a person wrote it."""
    return bag({name: b"A"}, version, (), tags={"manifest-md5.txt": text.encode(encoding)} | tags)


def without(files, *names):
    return {path: content for path, content in files.items() if path not in names}


@pytest.mark.parametrize("version", ["0.93", "0.94", "0.95", "0.96", "0.97", "1.0"])
def test_a_sound_bag_has_no_warning(version):
    files = bag({"a b": b"A", "é/c": b""}, version, ("md5", "sha1", "sha224", "sha3_256"), "Payload-Oxum: 1.2")
    assert warnings_of(files) == []
    assert opened(files).verify().startswith(f"BagIt {version}: 2 files, against manifest-md5.txt, ")


@pytest.mark.parametrize(
    ("files", "problem"),
    [
        (SOUND | {"data/a": b"Z"}, "'data/a' does not match its digest in manifest-md5.txt"),
        (without(SOUND, "data/sub/b"), "'data/sub/b' is missing"),
        (SOUND | {"data/.DS_Store": b""}, "'data/.DS_Store' is extra"),
        (SOUND | {"data/._a": b"no fork"}, "'data/._a' is extra"),
        (SOUND | {"bag-info.txt": b"Payload-Oxum: 2.2\r\n"}, "'bag-info.txt' does not match"),
        (without(SOUND, "bag-info.txt"), "'bag-info.txt' is missing"),
        (without(SOUND, "manifest-sha256.txt"), "'manifest-sha256.txt' is missing"),
        (without(SOUND, "bagit.txt", "tagmanifest-md5.txt"), "'bagit.txt' is missing"),
        (bag({"a": b"A"}, tags={"manifest-sha1.txt": b"0" * 40 + b" data/a"}), "digest in manifest-sha1.txt"),
        (bag({"a": b"A"}, tags={"manifest-md5.txt": b""}), "manifest-md5.txt does not list it"),
        (bag({"a": b"A"}, algorithms=(), tags={"manifest-md2.txt": b"00 data/a"}), "no manifest"),
        (listing(f"{MD5} data/a\n{'0' * 32} data/a"), "'data/a' does not match"),
        (listing(f"{MD5} data/a\n{MD5} ../../a"), "'../../a' is missing"),
        (listing(f"{MD5} data/a\n{MD5} /data/a"), "'/data/a' is missing"),
        (listing(f"{MD5} data/a\n{MD5[:20]}"), "manifest-md5.txt: Line 2"),
        (listing(f"{MD5} data/a\n" * 101), "limit of 100 lines"),
        (listing(f"{MD5} data/a\n" * 300), "manifest-md5.txt: It is larger"),
        (bag({str(n): b"" for n in range(25)}) | {f"data/{n}": b"x" for n in range(25)}, "And 5 more."),
    ],
)
def test_a_wrong_missing_or_extra_file_is_named(files, problem):
    with pytest.raises(InvalidInput) as refusal:
        opened(files).verify()
    assert problem in str(refusal.value)


def declared(text):
    return {"bagit.txt": text.encode()}


@pytest.mark.parametrize(
    ("files", "flaw"),
    [
        (listing(f"{MD5} *data/a"), "begin with *"),
        (listing(f"{MD5} ./data/a"), "begin with *"),
        (listing(f"{MD5} data\\a"), "backslashes"),
        (listing(f"{MD5} data/a \t"), "spaces after"),
        (listing(f"{MD5} data/a\n{MD5} data/a"), "twice"),
        (listing(f"{MD5} data/A"), "capitals"),
        (listing(f"{MD5} data/é", "e\u0301"), "another Unicode form"),
        (listing(f"{MD5} data/a%25", "a%25"), "does not write %"),
        (listing(f"{MD5} data/a%25", "a%", "0.97"), "does not write %"),
        (listing(f"{MD5} data/Icon\r\n", "Icon\r"), "line ends"),
        (listing(f"# Made by hand\n{MD5} data/a"), "comments"),
        (listing(f"{MD5} data/a\n{MD5} data/.DS_Store"), ".DS_Store that is not there"),
        (listing(f"\ufeff{MD5} data/a"), "byte-order mark"),
        (bag({"a": b"A"}, tags={"bag-info.txt": "Title: Łódź".encode("cp1250")}), "not UTF-8 at line 1"),
        (listing(f"{MD5} data/é", "é", encoding="utf-16"), "is not in UTF-8"),
        (SOUND | {"data/._a": b"\0\5\26\7fork"}, "._ files"),
        (bag({"a": b"A"}, info="Payload-Oxum: 2.1"), "the payload's is 1.1"),
        (bag({"a": b"A"}, info="No label"), "'Label: value'"),
        (bag({"a": b"A"}, tags={"bag-info.txt": b"Title: \0"}), "was not read"),
        (bag({"a": b"A"}, tags={"manifest-md2.txt": b"00 data/a"}), "algorithm is unknown"),
        (bag({"a": b"A"}, ".97"), "unknown version"),
        (bag({"a": b"A"}, tags=declared("BagIt-Version : 1.0")), "exactly the lines"),
        (bag({"a": b"A"}, tags=declared("BagIt-Version: 1.0\nTag-File-Character-Encoding: zlib")), "unknown encoding"),
    ],
)
def test_a_flaw_of_form_is_a_warning(files, flaw):
    (warning,) = warnings_of(files)
    assert flaw in warning


@pytest.mark.parametrize(
    "files",
    [
        listing(f"{MD5.upper()}\tdata/a\r\n\r\n"),
        listing(f"{MD5} data/50%25%7E", "50%%7E"),
        listing(f"{MD5} data/50%25", "50%25", "0.97"),
        listing(f"{MD5} data/Icon%0D", "Icon\r", "0.97"),
        bag({"a": b"A"}, "0.97", tags={"manifest-md5.txt": b""}),
        bag({}),
        SOUND | {"notes/unlisted.txt": b""},
    ],
)
def test_what_bagit_allows_has_no_warning(files):
    assert warnings_of(files) == []


@pytest.mark.parametrize(
    ("encoding", "name"), [("ISO-8859-1", "é"), ("UTF-16", "é"), ("Shift_JIS", "地図"), ("KOI8-R", "карта")]
)
def test_tag_files_are_read_in_the_declared_encoding(encoding, name):
    tags = declared(f"BagIt-Version: 0.97\nTag-File-Character-Encoding: {encoding}\n")
    tags["bag-info.txt"] = f"Title: {name}".encode(encoding)
    files = without(listing(f"{MD5} data/{name}", name, encoding=encoding, **tags), "tagmanifest-md5.txt")
    assert (warnings_of(files), opened(files).info()) == ([], {"title": [name]})


def test_labels_describe_the_object():
    info = """Source-Organization : An archive
Contact-Name: A clerk
EXTERNAL-DESCRIPTION: Maps: of
    the north
External-Identifier: ark:/1/a
External-Identifier: box-1
External-Identifier: collection-9
"""
    found = Description.from_bag_info(opened(bag({}, info=info)).info())
    assert found == Description("An archive", "Maps: of the north", local_ids=("box-1",))
    old = bag({}, "0.95", tags={"package-info.txt": b"Title: T\nExternal-Description: D"})
    assert Description.from_bag_info(opened(old).info()).title == "T"


@pytest.mark.parametrize("path", ["../up", "/tmp/x", "~/x", "C:\\x", "data/unlisted", "bag-info.txt", "data/../x"])
def test_only_listed_payload_is_fetched(path):
    manifest = f"{MD5} data/a\n{MD5} bag-info.txt\n{MD5} data/../x"
    with pytest.raises(InvalidInput, match=r"fetch\.txt"):
        opened(listing(manifest, **{"fetch.txt": f"http://files.test/x - {path}".encode()})).holes()


@pytest.mark.parametrize(
    ("paths", "bags"),
    [
        (["bagit.txt", "manifest-md5.txt"], [""]),
        (["b/bagit.txt", "b/data/a", "__MACOSX/b/._bagit.txt"], ["b/"]),
        (["manifest-md5.txt", "tagmanifest-md5.txt", "data/a"], [""]),
        (["manifest-md5.txt", "data/a"], []),
        (["bagit.txt", "metadata/a"], []),
    ],
)
def test_bags_are_told_from_plain_folders(paths, bags):
    assert find_bags(paths) == bags


@given(
    st.dictionaries(st.text("a%25 0AD\r\né*\u2028", min_size=1, max_size=6), st.binary(max_size=3), max_size=4),
    st.data(),
)
def test_a_written_bag_verifies_until_any_file_is_changed_or_removed(payload, data):
    payload = {path: raw + path.encode() for path, raw in payload.items()}  # so that no file stands in for another
    listed = [ListedFile(path, hashlib.sha512(raw).hexdigest(), len(raw), "") for path, raw in payload.items()]
    files = tag_files(listed, Description(title="Two\nlines", ark="ark:/1/a"), 1)
    files |= {f"data/{path}": raw for path, raw in payload.items()}
    assert warnings_of(files) == []
    victim = data.draw(st.sampled_from(sorted(without(files, "tagmanifest-sha512.txt"))))
    for damaged in (without(files, victim), files | {victim: files[victim] + b"\n"}):
        with pytest.raises(InvalidInput):
            opened(damaged).verify()


@given(
    st.sampled_from(["bagit.txt", "bag-info.txt", "manifest-md5.txt", "fetch.txt"]),
    st.lists(st.sampled_from([MD5.encode(), b" ", b"\n", b"data/a", b"-", b":", b"\xff\xfe"]) | st.binary(max_size=3)),
)
def test_any_tag_file_gives_a_verdict(name, pieces):
    try:
        found = opened(bag({"a": b"A"}, tags={name: b"".join(pieces)}) | {"data/a": b"Z"})
        found.holes()
        found.info()
        found.verify()
    except InvalidInput:
        return
    raise AssertionError("a damaged bag passed")
