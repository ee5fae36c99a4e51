import gzip
import json

import pytest

from harvesting.protocols.download.encodings import choices
from harvestsite.core.errors import InvalidInput, Misconfigured, WrongEncoding
from harvestsite.demo.files import FileSource
from harvestsite.demo.server import Reply
from tests.support.files import marc, zipped

TITLES = [
    ("cp1252", "Ærø – “Größe” 20 × 30 cm, €5"),
    ("cp850", "Café Müller"),
    ("mac_roman", "Crème brûlée, l’école"),
    ("cp1250", "Łódź, Dvořák"),
    ("iso-8859-2", "Śląsk i Łódź"),
    ("cp1251", "Война и мир"),
    ("koi8-r", "Старая мельница"),
    ("cp1253", "Ο παλιός μύλος"),
    ("cp1255", "הטחנה הישנה"),
    ("cp1256", "الطاحونة القديمة"),
    ("cp932", "火山灰地の表"),
    ("gb18030", "红楼梦"),
    ("cp949", "오래된 방앗간"),
]
FORMS = {
    "csv": ("id;title\r\n1;{}\r\n", {}),
    "csv from a mac": ("id;title\r1;{}\r", {}),
    "json": ('[\n{{"id": 1, "title": "{}"}}]', {}),
    "json lines": ('{{"id": 0}}\n{{"id": 1, "title": "{}"}}\n', {}),
    "xml": ('<all>\n<r id="1">{}</r></all>', {"record_path": "r", "id_path": "@id"}),
    "xml without a root": ('<r id="0"/>\n<r id="1">{}</r>', {"record_path": "r", "id_path": "@id"}),
}


@pytest.mark.parametrize(("form", "options"), FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(("encoding", "title"), TITLES, ids=dict(TITLES))
def test_a_code_page_is_asked_for_offered_and_then_read(read, form, options, encoding, title):
    content = form.format(title).encode(encoding)
    with pytest.raises(WrongEncoding, match=r"file is not UTF-8 at line 2: save it as .*, or give --encoding") as asked:
        read(content, **options)
    assert title in {choice.encoding: choice.line for choice in choices(asked.value.raw)}[encoding]
    result = read(content, encoding=encoding, **options)
    assert title in result.records["1"]
    assert not result.warnings


def test_the_way_out_for_a_table_is_said_in_excels_words(read):
    way_out = "save it as CSV UTF-8 or xlsx, or give --encoding; Excel in Western Europe and the Americas writes cp1252"
    for options in ({}, {"id_path": "Nr. älter"}):
        with pytest.raises(WrongEncoding, match=f"at line 1: {way_out}"):
            read("Nr. älter;title\n1;Mill\n2;Farm\n".encode("cp1252"), **options)


def test_a_row_in_another_encoding_is_found_however_late(read):
    content = "id,t\n" + "".join(f"{number},Café {'x' * 300}\n" for number in range(2000))
    with pytest.raises(WrongEncoding, match="line 2,002") as asked:
        read(content.encode() + "last,Łódź\n".encode("cp1250") + "end,Café\n".encode())
    assert asked.value.raw == "last,Łódź".encode("cp1250")


def test_a_byte_that_the_given_encoding_lacks_is_named_too(read):
    with pytest.raises(WrongEncoding, match="not CP1252 at line 2"):
        read("id,t\n1,ťava\n".encode("cp1250"), encoding="cp1252")


def test_a_byte_order_mark_outranks_the_option_and_other_utf_8_is_warned_of(read):
    marked = read("id,t\n1,Café\n".encode("utf-8-sig"), encoding="cp1252")
    assert (marked.rows["1"]["t"], marked.warnings) == ("Café", [])
    mixed = "id,t\n1,Łódź\n".encode("cp1250") + "2,Café\n".encode()
    assert "has lines in UTF-8" in read(mixed, encoding="cp1250").warnings[0]


def test_stray_bytes_in_local_xml_are_mended_once_their_encoding_is_given(read):
    content = (
        '<?xml version="1.0" encoding="UTF-8"?><all><r id="1">Liège</r>\n<r id="2">'.encode() + b"\xe9t\xe9</r></all>"
    )
    with pytest.raises(WrongEncoding, match="line 2"):
        read(content, record_path="r", id_path="@id")
    records = read(content, record_path="r", id_path="@id", encoding="cp1252").records
    assert list(records.values()) == ['<r id="1">Liège</r>', '<r id="2">été</r>']


def test_a_note_beside_the_records_is_not_blamed_for_its_encoding(read):
    assert set(read(zipped({"a.csv": "id\n1\n", "note.txt": "Grüße aus Köln".encode("cp1252")})).rows) == {"1"}


@pytest.mark.parametrize(("form", "options"), FORMS.values(), ids=FORMS)
def test_marc_8_is_only_for_binary_marc(read, form, options):
    with pytest.raises(Misconfigured, match="not binary MARC"):
        read(form.format("Mill"), encoding="MARC-8", **options)


def test_binary_marc_is_offered_marc_8_too_and_a_table_is_not(read):
    with pytest.raises(WrongEncoding) as asked:
        read(b"".join(marc([("001", b"%d" % n), ("245", b"10$aCaf\xe9 noir$cAnn")], b" ") for n in range(5)))
    offered = {choice.encoding: choice.line for choice in choices(asked.value.raw)}
    assert offered["cp1252"] == "Café noir"
    assert "marc-8" in offered
    assert "marc-8" not in {choice.encoding for choice in choices(b"1,Caf\xe9 noir")}


@pytest.mark.parametrize("name", ["klingon", "hex", "unicode_escape", "idna", "undefined"])
def test_what_is_no_character_set_is_refused(read, name):
    with pytest.raises(InvalidInput, match="is not an encoding"):
        read("id\n1\n", encoding=name)


class Labelling(FileSource):
    def __init__(self, content, headers):
        super().__init__({})
        self.reply = Reply(content, 200, headers)

    def answer(self, request):
        return self.reply


TABLE = "id,t\n" + "".join(f"{number},{'x' * 1000}\n" for number in range(300)) + "last,Łódź\n"


@pytest.mark.once
@pytest.mark.parametrize(
    ("content", "headers"),
    [
        (TABLE.encode("cp1250"), {"Content-Type": 'text/csv; charset="windows-1250"'}),
        (
            gzip.compress(TABLE.encode("cp1250")),
            {"Content-Type": "text/csv;charset=cp1250", "Content-Encoding": "gzip"},
        ),
        (TABLE.encode(), {"Content-Type": "text/csv; charset=ISO-8859-1"}),
        (TABLE.encode("utf-16"), {"Content-Type": "text/csv; charset=utf-8"}),
        (TABLE.encode(), {"Content-Type": "text/csv; charset=binary"}),
    ],
    ids=range(5),
)
def test_the_charset_of_http_counts_unless_the_bytes_say_otherwise(harvest, serve, content, headers):
    assert harvest(serve(Labelling(content, headers)), type="download").state == "completed"
    assert json.loads(harvest.records()["last"])["t"] == "Łódź"


@pytest.mark.once
@pytest.mark.parametrize("media_type", ["text/csv", "application/octet-stream; charset=ISO-8859-1"])
def test_a_download_that_states_no_encoding_waits_for_a_person(harvest, serve, media_type):
    result = harvest(serve(Labelling(TABLE.encode("cp1250"), {"Content-Type": media_type})), type="download")
    assert result.state == "failed"
    assert "is not UTF-8 at line 302" in str(result.error)
    assert result.suggestion is None
