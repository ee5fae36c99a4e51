import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harvestsite.core.errors import InvalidInput
from queues.formats import checkm
from queues.formats.digests import Digest

MD5 = "900150983cd24fb0d6963f7d28e17f72"
URL = "http://files.test/a.tif"
FILES = "mrt-single-file-batch-manifest"


def text(*rows, profile="mrt-ingest-manifest"):
    head = ["#%checkm_0.7", f"#%profile | http://uc3.cdlib.org/registry/ingest/manifest/{profile}"]
    return "\n".join([*head, *rows, "#%eof", ""])


def rows(*lines, **options):
    return checkm.parse(text(*lines, **options).encode()).rows


def test_an_object_row_has_seven_columns():
    (row,) = rows(f"http://files.test/x%20y | MD-5 | {MD5.upper()} | 3 | 2020-01-01 | sub/a%20b%7Cc%41 | image/tiff")
    assert row == checkm.ManifestLine(3, "http://files.test/x%20y", "sub/a b|c%41", Digest("md5", MD5), 3, "image/tiff")


def test_a_batch_row_describes_its_object():
    (row,) = rows(f"{URL} | | | | | b.tif | ark:12345/x1 | p; q;p | Maker | A%7CB | 1901 | | |", profile=FILES)
    assert (row.ark, row.local_ids) == ("ark:/12345/x1", ("p", "q"))
    assert (row.creator, row.title, row.date) == ("Maker", "A|B", "1901")


@pytest.mark.parametrize("line", ["http://files.test/caf%C3%A9%201.tif?v=2", "| http://files.test/caf%E9%201.tif |||"])
def test_a_missing_name_comes_from_the_url(line):
    assert rows(line)[0].name == "café 1.tif"


def test_fields_set_the_order_of_columns():
    (row,) = rows("#%fields | nfo:fileName | my:shelf | nfo:fileUrl | nfo:fileSize", f"b.tif | 7B | {URL} | 1,234")
    assert (row.name, row.url, row.size) == ("b.tif", URL, 1234)


def test_the_older_profile_address_is_understood():
    older = text(URL, profile="mrt-batch-manifest").replace("ingest/manifest", "mrt")
    assert checkm.parse(older.encode()).payload_type == "batch-manifest"


SAVED = {
    "utf-8 with a mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 big-endian": lambda t: codecs.BOM_UTF16_BE + t.encode("utf-16-be"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-le"),
    "utf-32": lambda t: t.encode("utf-32"),
    "crlf and blank lines": lambda t: ("\n" + t + "\n \n").replace("\n", "\r\n").encode(),
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "a comment first": lambda t: ("# made on Monday\n" + t).encode(),
    "padded with tabs": lambda t: t.replace("\n", "\t\t\n").replace(" | ", "\t|\t").encode(),
    "as csv": lambda t: "".join('"' + line.replace('"', '""') + '",,\n' for line in t.splitlines()).encode(),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_any_ordinary_way_of_saving_reads_the_same(save):
    raw = save(text(f'{URL} | | | | | Résumé.tif | | | Zoë | “Œuvre”, "5 €"… | 1901', profile=FILES))
    (row,) = checkm.parse(raw).rows
    assert checkm.begins_as_checkm(raw[:100])
    assert (row.name, row.creator, row.title, row.date) == ("Résumé.tif", "Zoë", '“Œuvre”, "5 €"…', "1901")


@pytest.mark.parametrize(
    "title", ["Čapek".encode("cp1250"), "Zoë".encode("cp1252"), "地图".encode("gbk"), "é".encode() + b" \xeb"]
)
def test_a_code_page_is_refused_and_not_misread(title):
    with pytest.raises(InvalidInput, match=r"not UTF-8 at line 3: save it as UTF-8\.$"):
        checkm.parse(text(f"{URL} | | | | | | | | | TITLE", profile=FILES).encode().replace(b"TITLE", title))


def test_other_files_do_not_begin_as_checkm():
    assert not any(map(checkm.begins_as_checkm, [b"", b"# notes\ntext\n#%checkm_0.7", b"PK\x03\x04", b"\xff\xfe\x00"]))


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        ("hello", "Line 1: .*#%checkm"),
        (text(URL).replace("#%eof", ""), "Line 3: .*cut off"),
        (text(), "Line 3: .*no rows"),
        (text(URL) + URL, "Line 5: .*after #%eof"),
        (text(URL, profile="other"), "Line 2: .*profile"),
        (f"#%checkm_0.7\n{URL}\n#%eof", "Line 2: .*#%profile"),
        (text(URL, URL), "Line 4: Two files .*'a.tif'"),
        (text(f"{URL} | | | | | ../up"), r"Line 3: .*'\.\./up'"),
        (text("http://files.test/..%2Fup"), r"Line 3: .*'\.\./up'"),
        (text("http://files.test/"), "Line 3: .*file name"),
        (text("ftp://files.test/a"), "Line 3: .*URL"),
        (text(f"{URL} | md2 | {MD5}"), "Line 3: .*'md2'"),
        (text(f"{URL} | | {MD5}"), "Line 3: .*no algorithm"),
        (text(f"{URL} | md5 |"), "Line 3: .*no digest"),
        (text(f"{URL} | sha1 | {MD5}"), "Line 3: .*40 hexadecimal"),
        (text(f"{URL} | | | 1.2E+09"), "Line 3: .*size"),
        (text(f"{URL} | | | | | a | b | c"), "Line 3: .*%7C"),
        (text("#%fields | nfo:fileUrl | nfo:hashVal", URL), "Line 3: .*hashVal"),
    ],
)
def test_a_broken_manifest_is_refused_with_its_line(manifest, message):
    with pytest.raises(InvalidInput, match=message):
        checkm.parse(manifest.encode())


def test_a_bad_row_of_a_batch_spoils_only_itself():
    found = rows(URL, f"{URL} | md2 | 00", URL, profile=FILES)
    assert [row.error[:7] for row in found] == ["", "Line 4:", ""]


def test_rows_are_limited():
    with pytest.raises(InvalidInput, match="limit of 1 rows"):
        checkm.parse(text(URL, URL, profile=FILES).encode(), max_rows=1)


def test_long_lines_are_got_through():
    """At these sizes, quadratic work would run into the suite's time limit."""
    fields = " | ".join(f"my:f{number}" for number in range(200_000))
    assert rows(f"#%fields | nfo:fileUrl | {fields}", URL)[0].url == URL
    with pytest.raises(InvalidInput, match="not an http"):
        rows("http://a" + "\u0301\u0316" * 1_000_000 + "/a.tif")


def test_no_cut_of_a_manifest_is_taken_for_whole():
    whole = text(URL, f"{URL}2").encode("utf-16")
    for length in range(len(whole) - 2):
        with pytest.raises(InvalidInput):
            checkm.parse(whole[:length])


@given(
    st.lists(st.sampled_from([URL, "|", "|", "#%fields", "#%eof", "\n", '"', "-", "http://["]) | st.text(max_size=3))
)
def test_any_text_is_read_or_refused_plainly(pieces):
    try:
        found = rows("".join(pieces))
    except InvalidInput as error:
        message = str(error)
    else:
        message = "Line"
        assert all(row.name and ".." not in row.name.split("/") for row in found)
    assert message.startswith("Line")
