import io
import json
import random
import unicodedata

import pymarc
import pytest
from lxml import etree

from harvesting.protocols.download.formats import marc8
from harvesting.protocols.download.formats.marc import ODD_ESCAPE
from harvestsite.core.errors import Misconfigured, WrongEncoding
from tests.support.files import marc, zipped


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
        (b"P\xe2&#x0259;rsian \xe3\xf2&#x65;", "Pə\u0301rsian ệ"),
        (b"&#x0301;Cafe&#x0301; &#x1F; &#x110000;", "\u0301Café &#x1F; &#x110000;"),
        (b"H\x1bb2O and ice", "H₂O and ice"),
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
            assert marc8.decode(raw).text == unicodedata.normalize("NFC", pymarc.marc8_to_unicode(raw))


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
    assert "--encoding" in read(content).warnings[0]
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


@pytest.mark.parametrize("encoding", ["marc-8", "utf-8"])
def test_any_damage_gives_well_formed_records_or_failed_ones(read, encoding):
    dice, raws = random.Random(2), []
    for number in range(1500):
        title, coding = dice.choice([(b"\x1b(NwO\x1b(B \xe2e", b" "), (b"\xe2&#x259;", b" "), ("Café".encode(), b"a")])
        raw = bytearray(book(number, title, coding=coding))
        raw[dice.randrange(len(raw) - 1)] = dice.choice([*b'\0\x1b\x1e\x1f<&"', dice.randrange(0x1E, 256)])
        raws.append(raw)
    result = read(book(9999) + b"".join(raws), encoding=encoding)
    assert len(result.records) > 200
    assert len(result.bad) > 200
    for content in filter(None, result.records.values()):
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


WESTERN = ["Viaje a México", "Le café", "Città di Roma", "Über den Fluß", "Il Perù"]


def western():
    return [book(number, title.encode("cp1252"), coding=b" ") for number, title in enumerate(WESTERN)]


def titles(result):
    return [title_of(content) for content in result.records.values()]


def test_many_records_that_cannot_be_marc8_stop_the_harvest(read):
    plain = b"".join(book(number) for number in range(100, 400))
    with pytest.raises(WrongEncoding, match=r"such as record 304\. Give --encoding") as asked:
        read(plain + b"".join(western()))
    assert asked.value.raw == "\x1faÜber den Fluß".encode("cp1252")
    assert titles(read(b"".join(western()), encoding="cp1252")) == WESTERN


def test_they_are_counted_over_all_files(read):
    with pytest.raises(Misconfigured, match="Give --encoding"):
        read(zipped({f"{number}.mrc": raw for number, raw in enumerate(western())}))


def test_a_few_that_cannot_be_marc8_fail_alone(read):
    good = b"".join(book(number, b"Caf\xe2e", coding=b" ") for number in range(100, 200))
    result = read(good + b"".join(western()[1:]))
    assert titles(result) == ["Café"] * 100
    assert [(bad.identifier, "encoding must be set" in bad.error) for bad in result.bad] == [(n, True) for n in "1234"]


@pytest.mark.parametrize("name", ["marc-8", "MARC-8"])
def test_with_marc8_given_nothing_stops_and_a_stray_diacritic_is_kept(read, name):
    bad = b"".join(book(number, b"\xff", coding=b" ") for number in range(10, 20))
    result = read(book(1, b"Caf\xe2e") + book(2, b"a\xe3 b", coding=b" ") + bad, encoding=name)
    assert (titles(result), len(result.bad), result.warnings) == (["Café", "a \u0302b"], 10, [])


@pytest.mark.parametrize("encoding", ["marc-8", "cp1252"])
def test_a_record_in_utf8_is_that_whatever_the_others_are_in(read, encoding):
    assert titles(read(book(1, "Café".encode(), coding=b" "), encoding=encoding)) == ["Café"]


def test_a_script_in_marc8_is_read_though_the_leader_says_unicode_and_a_reference_stays_text(read):
    assert titles(read(book(1, b"\x1b(NwOJNA\x1b(B") + book(2, b"&#x2603;"))) == ["Война", "&#x2603;"]


def fields_of(content):
    record = etree.fromstring(content)
    return [
        (field.get("tag"), field.get("ind1") + field.get("ind2"), [(part.get("code"), part.text) for part in field])
        for field in record.iter("{*}datafield")
    ]


@pytest.mark.parametrize(
    ("raw", "text"),
    [
        (b"Mill \x1bStream", "Mill Stream"),
        (b"Mill \x1bof Caf\xe2e", "Mill of Café"),
        (b"Mill \x1b(Zof\x1b(B old", "Mill of old"),
        (b"Mill\x1b(", "Mill"),
        (b"\x1b$1!04!B\x1b(B.", "中\ufffd."),
    ],
)
def test_an_odd_escape_is_warned_of_and_costs_nothing_else(read, raw, text):
    result = read(book(1) + book(2, raw, coding=b" "))
    assert fields_of(result.records["2"]) == [("245", "10", [("a", text), ("c", "Ann")])]
    assert result.warnings == [f"{ODD_ESCAPE}. The first is record 2."]


def test_an_escape_before_a_subfields_code_is_not_the_code(read):
    content = marc([("001", b"1"), ("245", b"10$a\x1b(NwO$\x1b(BcAnn")], coding=b" ")
    assert fields_of(read(content).records["1"]) == [("245", "10", [("a", "Во"), ("c", "Ann")])]


@pytest.mark.parametrize("tag", ["---", "CAT", "Z 1", "<&>", "9", "59", "5900"])
def test_an_odd_tag_is_kept(read, tag):
    content = marc([("001", b"1"), (tag, b"  $alocal"), ("245", b"10$aMill")])
    assert fields_of(read(content).records["1"]) == [(tag, "  ", [("a", "local")]), ("245", "10", [("a", "Mill")])]


@pytest.mark.parametrize(
    ("before", "indicators", "outside"),
    [
        (b"", "  ", None),
        (b"1", "1 ", None),
        (b"10 ", "10", None),
        (b"100", "10", "0"),
        (b"10No code", "10", "No code"),
        (b"1\xff", "1 ", None),
        (b"\xe20", " 0", None),
    ],
)
@pytest.mark.parametrize(("title", "coding"), [("Café".encode(), b"a"), (b"Caf\xe2e", b" ")])
def test_odd_indicators_invent_no_subfield_and_lose_no_text(read, before, indicators, outside, title, coding):
    content = read(marc([("001", b"1"), ("245", before + b"$a" + title)], coding=coding)).records["1"]
    assert fields_of(content) == [("245", indicators, [("a", "Café")])]
    assert etree.fromstring(content).find("{*}datafield").text == outside


@pytest.mark.parametrize("length", [9000, 30_000])
def test_a_record_too_long_for_its_directory_is_whole(read, length):
    notes = [("505", b"0 $a%d" % number + b"x" * length) for number in range(14)]
    raw = marc([("001", b"1"), *notes, ("245", b"10$aMill")])
    assert raw[:6].isdigit()
    for content in (raw, b"99999" + raw[6:]):
        stored = read(content).records["1"]
        assert etree.fromstring(stored).findtext("{*}leader").startswith("99999nam a22")
        assert [subfields[0][1] for _, _, subfields in fields_of(stored)] == [
            *(note[4:].decode() for _, note in notes),
            "Mill",
        ]


def test_a_leader_may_declare_offsets_of_six_digits(read):
    raw = b"00063nam a2200051 a 4600" + b"0010002000000" + b"2450009000002" + b"\x1e1\x1e10\x1faMill\x1e\x1d"
    assert title_of(read(raw).records["1"]) == "Mill"


def in_json(number, status="n"):
    numbers = {"035": {"ind1": " ", "ind2": " ", "subfields": [{"z": "old"}, {"a": f"ocm{number}"}]}}
    return {"fields": [{"003": "X"}, {"001": f" {number} "}, numbers], "leader": f"00000{status}am a2200000 a 4500"}


def in_xml(number, leader):
    inner = f'<m:leader>{leader}</m:leader><m:controlfield tag="001">{number}</m:controlfield>'
    return f'<m:record xmlns:m="http://www.loc.gov/MARC21/slim">{inner}</m:record>'


@pytest.mark.parametrize(
    "content",
    [
        book(1) + book(2).replace(b"nam", b"dam"),
        json.dumps([in_json(1), in_json(2, "d")], indent=1),
        f"{json.dumps(in_json(1, 'c'))}\n{json.dumps(in_json(2, 'd'))}\n",
        *(
            f"<collection>{in_xml(1, '      dm a2200000 a 4500')}{in_xml(2, leader)}</collection>"
            for leader in ("01234dam a2200000 a 4500", "     dam a22      a 4500", "dam a22", "\n  01234dam a22\n")
        ),
    ],
)
def test_a_leader_with_status_d_is_a_deletion(read, content):
    assert {name: bool(stored) for name, stored in read(content).records.items()} == {"1": True, "2": False}


@pytest.mark.parametrize(
    "content",
    [
        "id,leader\n1,00000dam a2200000 a 4500\n",
        '{"id": 1, "leader": "dr. Moss", "fields": ["botany"]}',
        f'<mets xmlns="http://www.loc.gov/METS/" OBJID="1">{in_xml(2, "01234dam a2200000 a 4500")}</mets>',
    ],
)
def test_a_leader_in_another_format_deletes_nothing(read, content):
    assert read(content).records["1"]


@pytest.mark.parametrize(("id_path", "identifier"), [("", "7"), ("001", "7"), ("035$a", "ocm7")])
def test_marc_in_json_is_stored_as_it_came_under_a_field(read, id_path, identifier):
    assert read(json.dumps(in_json(7)), id_path=id_path).rows == {identifier: in_json(7)}
