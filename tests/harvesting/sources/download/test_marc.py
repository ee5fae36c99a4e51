import io
import random
import unicodedata

import pymarc
import pytest
from lxml import etree

from harvesting.sources.download.formats import marc8
from harvestsite.core.errors import Misconfigured
from tests.support.files import marc


def book(number, title=b"Mill", **options):
    return marc([("001", b"%d" % number), ("008", b"010626s2000"), ("245", b"10$a" + title + b"$cAnn")], **options)


def title_of(content):
    return etree.fromstring(content).findtext("{*}datafield[@tag='245']/{*}subfield")


def test_the_marcxml_holds_what_pymarc_reads_from_the_same_bytes(read, small_chunks):
    dice = random.Random(1)

    def field():
        texts = ("".join(dice.choices("ab <&>\"'é表\n\r", k=dice.randrange(8))) for _ in range(dice.randrange(1, 4)))
        subfields = "".join(f"${dice.choice('abcdefgh69&')}{text}" for text in texts)
        return f"{dice.randrange(10, 999):03}", ("".join(dice.choices("0123456789    #<", k=2)) + subfields).encode()

    raws = [marc([("001", b"%d" % number), *(field() for _ in range(4))]) for number in range(100)]
    stored = read(b"".join(raws)).records
    for number, raw in enumerate(raws):
        [record] = pymarc.parse_xml_to_array(io.BytesIO(stored[str(number)].encode()), strict=True)
        assert record.as_dict() == pymarc.Record(raw).as_dict()


@pytest.mark.parametrize(
    ("raw", "text"),
    [
        (b"globaliza\xf0c\xe4ao \xa1\xe2od\xe2z", "globalização Łódź"),
        (b"Vi\xf2\xe3et", "Việt"),
        (b"\x1b(NwOJNA\x1b(B i", "Война i"),
        (b"\x1b)N\xf7\xcf\x1b)!E \xe2e", "Во é"),
        (b"H\x1bb2\x1bsO", "H₂O"),
        (b"\x1b$1!04 !BX\x1b(B.", "中 文."),
        (b"\x1b(3ej\x8eH\x1b(B", "مي\u200cب"),
        (b"\x88The \x89mill &#x2603;", "\x98The \x9cmill ☃"),
    ],
)
def test_marc8_becomes_unicode(read, raw, text):
    result = read(book(1, raw, coding=b" "))
    assert (title_of(result.records["1"]), result.warnings) == (text, [])
    assert etree.fromstring(result.records["1"]).findtext("{*}leader")[9] == "a"


def test_every_character_of_marc8_is_the_one_that_pymarc_gives():
    for name, table in pymarc.marc8_mapping.CODESETS.items():
        for code in [code for code in table if code > 0x20 and not 0x80 < code < 0xA0][:400]:
            escape = b"\x1b$1" if code > 0xFF else b"\x1b%c%c" % (b"()"[code > 0x7F], name)
            raw = escape + code.to_bytes(3 if code > 0xFF else 1) + b"\x1b(Bo"
            assert marc8.decode(raw) == unicodedata.normalize("NFC", pymarc.marc8_to_unicode(raw))


@pytest.mark.parametrize(
    ("raw", "coding", "warned"),
    [
        ("Café Müller".encode(), b" ", ""),
        (b"Caf\xe2e M\xe8uller", b"a", "MARC-8"),
    ],
)
def test_the_leader_may_be_wrong_about_the_encoding(read, raw, coding, warned):
    result = read(book(1, raw, coding=coding))
    assert title_of(result.records["1"]) == "Café Müller"
    assert warned in "".join(result.warnings)


def test_unimarc_is_not_taken_for_marc8(read):
    content = marc([("001", b"1"), ("245", b"10$a" + "Война".encode("cp1251"))], coding=b" ", tail=b"450 ")
    assert "--encoding" in read(content).bad[0].error
    assert title_of(read(content, encoding="cp1251").records["1"]) == "Война"


def test_wrong_lengths_line_ends_and_a_directory_out_of_order_do_no_harm(read):
    recoded = book(1, b"Caf#").replace(b"#", "é".encode())
    plain = book(2)
    reordered = plain[:24] + plain[48:60] + plain[24:48] + plain[60:]
    records = read(recoded + b"\r\n" + reordered + b"\n\x1a").records
    assert [title_of(content) for content in records.values()] == ["Café", "Mill"]


@pytest.mark.parametrize("field", [b"  123 ", b"123$", b"00$a123$b870970"])
def test_the_id_is_the_001_however_it_is_written(read, field):
    assert set(read(marc([("001", field)])).records) == {"123"}


def test_a_bad_record_fails_alone(read):
    lost_end = book(4)[:-1] + book(5)
    result = read(
        b"junk\x1d" + book(1) + marc([("245", b"10$aNo id")]) + book(3, "é".encode() + b"\xff") + lost_end + book(6)
    )
    assert set(result.records) == {"1", "6"}
    assert [(bad.identifier, bad.position[-1]) for bad in result.bad] == [("", "1"), ("", "3"), ("3", "4"), ("4", "5")]


def test_any_damage_gives_well_formed_records_or_failed_ones(read):
    dice, raws = random.Random(2), []
    for number in range(1500):
        raw = bytearray(
            book(number, b"\x1b(NwO\x1b(B \xe2e" if number % 2 else "Café".encode(), coding=b"a "[number % 2 :][:1])
        )
        raw[dice.randrange(len(raw) - 1)] = dice.choice([*b'\0\x1b\x1e\x1f<&"', dice.randrange(0x1E, 256)])
        raws.append(raw)
    result = read(book(9999) + b"".join(raws))
    assert len(result.records) > 300
    assert len(result.bad) > 300
    for content in result.records.values():
        etree.fromstring(content)


def test_a_cut_off_file_says_so(read):
    with pytest.raises(Misconfigured, match="cut off"):
        read(book(1) + book(2)[:-9])


@pytest.mark.parametrize("id_path", ["035$a", "035a", "datafield[@tag='035']/subfield[@code='a']"])
def test_another_field_can_be_the_id(read, id_path):
    content = marc([("035", b"  $zold$aocm1")])
    assert set(read(content, id_path=id_path).records) == {"ocm1"}
    with pytest.raises(Misconfigured, match="--id-path"):
        read(content)
