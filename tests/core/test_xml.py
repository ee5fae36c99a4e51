from unittest.mock import patch
from xml.sax.saxutils import escape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harvestsite.core.errors import RemoteError
from harvestsite.core.reading import xml
from harvestsite.core.reading.xml import boundaries, decoding, repairs, strays, surroundings

pytestmark = pytest.mark.once


def parse(body, **options):
    root, done = xml.parse_page(body, "url", "page", **options)
    return [xml.text_of(child) for child in root], done


@pytest.mark.parametrize(
    ("text", "wanted", "repair"),
    [
        (b"a\x0bb&#1;c&#xFFFE;d", "a b c d", repairs.FORBIDDEN_CHARACTERS),
        (b"caf\xe9 \x93x\x94 caf\xc3\xa9", "café “x” café", strays.REPAIR.format("Windows-1252")),
        (b"R&D &amp; &unknown; <![CDATA[a&b]]>", "R&D & &unknown; a&b", repairs.BARE_AMPERSAND),
        (b"a&nbsp;&eacute;&LT;<![CDATA[&nbsp;]]>", "a\xa0é<&nbsp;", repairs.HTML_ENTITY),
        (b'<?xml version="1.0"?><b>x</b><![CDATA[<?xml v?>]]>', "x<?xml v?>", repairs.INNER_DECLARATION),
        (b"p < 0.05, <1900>, Smith <?>, a[b[1]]>2 <", "p < 0.05, <1900>, Smith <?>, a[b[1]]>2 <", repairs.BARE_BRACKET),
        (b"a<!-- b -- c --->d", "ad", repairs.COMMENT_HYPHENS),
        (b"&#55357;&#56832;&#xD840;&#xdc0b;&#233;", "\U0001f600\U0002000bé", repairs.MISSPELT_REFERENCE),
        (b"&#XE9;t&#233 &#00000000000000065;", "été A", repairs.MISSPELT_REFERENCE),
        (b"a&#55357;b&#99999999999;c", "a b c", repairs.FORBIDDEN_CHARACTERS),
        (b"caf&eacute au&nbsp lait", "café au\xa0 lait", repairs.HTML_ENTITY),
        (b"print&copy ?a&reg=2&amp=3 41&#42", "print&copy ?a&reg=2&amp=3 41&#42", repairs.BARE_AMPERSAND),
        (b"\xed\xa0\xbd\xed\xb8\x80", "\U0001f600", strays.HALVES_REPAIR),
        ("Привет".encode()[:-1] + b"...", "Приве\ufffd...", strays.LOST_REPAIR),
        ("東京都".encode()[:-1], "東京\ufffd", strays.LOST_REPAIR),
        ("café".encode()[:-1], "caf\ufffd", strays.LOST_REPAIR),
        ("IRMÃ".encode("cp1252"), "IRMÃ", strays.REPAIR.format("Windows-1252")),
        ("«\xa0café\xa0» „Gruß“".encode("cp1252"), "«\xa0café\xa0» „Gruß“", strays.REPAIR.format("Windows-1252")),
    ],
)
def test_each_repair_is_named_and_leaves_the_neighbours_alone(text, wanted, repair):
    assert parse(b"<page><r>%b</r><r>x &amp; y</r></page>" % text) == ([wanted, "x & y"], [repair])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"\n\n", b""),
        (b"<br />\n<b>Warning</b>: a & b<br />", b""),
        (b"", b"\n<p>Took 3 s"),
        (b"\n\xef\xbb\xbf", b"\0"),
    ],
)
def test_notices_around_the_document_are_dropped(before, after):
    assert parse(before + b'<?xml version="1.0"?><page><r>a</r></page>' + after) == (["a"], [surroundings.REPAIR])


def test_the_charset_of_http_counts_where_nothing_is_declared():
    assert parse("<page><r>Привет</r></page>".encode("cp1251"), charset="windows-1251") == (["Привет"], [])


@pytest.mark.parametrize("damage", [b"\x0c", b"&", b"caf\xe9 \x93\xe0 la\x94 \xe9t\xe9", b"<i>"])
@pytest.mark.parametrize("charset", ["", "ISO-8859-1", "windows-1251", "gbk", "utf-16", "nonsense"])
@pytest.mark.parametrize("text", ["Liège, Zürich, Þórshöfn, Łódź, Besançon, Málaga, Århus, Köln", "Привет"])
def test_damage_does_not_change_how_utf_8_reads_whatever_http_says(text, charset, damage):
    assert (
        parse(b"<page><r>%b</r><r>%b</r></page>" % (text.encode(), damage), charset=charset, record="r")[0][0] == text
    )


@pytest.mark.parametrize(("charset", "other"), [("latin-1", "“Déjà été”"), ("cp1251", "Дом на берегу моря. Её дом")])
def test_a_page_of_records_in_two_encodings_is_read_record_by_record(charset, other):
    own = "Liège" if charset == "latin-1" else "Мира"
    body = b"<page><r>%b</r><r>%b</r></page>" % (own.encode(), other.encode(charset.replace("latin-1", "cp1252")))
    assert parse(body, charset=charset)[0] == [own, other]


@pytest.mark.parametrize("declaration", ["", '<?xml version="1.0" encoding="UTF-8"?>'])
@pytest.mark.parametrize("filling", [0, 200_000])
def test_a_page_that_is_all_in_the_charset_of_http_is_read_so_however_late_that_shows(declaration, filling):
    texts = ["x" * filling, "联通图书馆", "红楼梦"]
    body = declaration + "<page><r>{}</r>\n<r>{}</r><r>{}</r></page>".format(*texts)
    assert parse(body.encode("gbk"), charset="gbk") == (texts, [])


def test_two_documents_that_are_mended_in_turn_keep_their_own_repairs():
    chunks, repairs = [b"x" * 70_000 + b"\xe4<"] * 2, (set(), set())
    western = decoding.decode(iter([b"\xc3\xa9<" * 2, *chunks]), "", repairs[0])
    cyrillic = decoding.decode(iter([b"\xc3\xa9<" * 2, *chunks]), "cp1251", repairs[1])
    assert [(one[-2], other[-2]) for one, other in zip(western, cyrillic, strict=True) if one] == [("ä", "д")] * 2
    assert repairs == ({strays.REPAIR.format("Windows-1252")}, {strays.REPAIR.format("cp1251")})


def test_latin_1_that_is_utf_8_by_chance_stays_latin_1():
    texts = ["CAFÉ\xa0:", "«\xa0été\xa0»", "\x98Die\x9c Tür"]
    body = "<page><r>{}</r><r>{}</r><r>{}</r></page>".format(*texts).encode("latin-1")
    assert parse(body, charset="ISO-8859-1") == (texts, [])


@pytest.mark.parametrize(
    ("declared", "raw"),
    [
        ("ISO-8859-1", b"Li\xe8ge \x98 Li\xc3\xa8ge"),
        ("Shift_JIS", b"\x93\x8c\x8b\x9e \\100 ~"),
        ("windows-874", b"\xe4\xb7\xc2"),
        ("UTF-8", b"&#146; &#x85;\r\n\xef\xbb\xbf <\xe3\x80\x81/>"),
    ],
)
def test_a_sound_record_reads_the_same_beside_a_damaged_one(declared, raw):
    page = b'<?xml version="1.0" encoding="%b"?><page><r>%b</r><r>%%b</r></page>' % (declared.encode(), raw)
    sound, damaged = (xml.parse_page(page % title, "url", "page", record="r")[0] for title in (b"", b"\x0c<i>"))
    assert xml.serialise(damaged[0]) == xml.serialise(sound[0])


def test_a_records_own_declaration_does_not_speak_for_the_page():
    body = '<page><r>Liège</r><r><?xml version="1.0" encoding="ISO-8859-1"?>a</r></page>'.encode()
    assert parse(body)[0] == ["Liège", "a"]


@pytest.mark.parametrize(
    ("declared", "real", "text"),
    [("GB2312", "gbk", "朱镕基"), ("Shift_JIS", "cp932", "①髙"), ("EUC-KR", "cp949", "똠방")],
)
def test_characters_of_the_larger_code_page_are_restored(declared, real, text):
    assert parse(f'<?xml version="1.0" encoding="{declared}"?><page><r>{text}</r></page>'.encode(real))[0] == [text]


def test_half_a_character_in_utf_16_costs_one_character():
    assert parse("<page><r>a\ud83db</r></page>".encode("utf-16", "surrogatepass"))[0] == ["a\ufffdb"]


def test_a_doctype_is_kept_whole_through_a_repair():
    body = b"""<!DOCTYPE page [<!-- it's ]> --><!ENTITY e "a]>b">]><page><r>&e; &</r><r><i></r></page>"""
    assert parse(body, record="r")[0][0] == "a]>b &"


@pytest.mark.parametrize(
    ("left_open", "later"),
    [("<!-- ", "<!-- note -->"), ("<![CDATA[", "<![CDATA[]]>"), ("<?php ", "<?pi?>"), ("<!-- ", "-->")],
)
def test_a_section_left_open_fails_its_own_record_and_swallows_no_other(left_open, later):
    body = f"<page><r><a>{left_open}</a></r><r>2</r><r><b>3{later}</b></r><r>4</r></page>"
    root, _ = xml.parse_page(body.encode(), "url", "page", record="r")
    assert xml.broken_record(root[0]).text == f"<r><a>{left_open}</a></r>"
    assert [xml.text_of(record)[0] for record in root[1:]] == ["2", "3", "4"]


def test_a_section_left_open_in_a_dump_longer_than_the_limit_fails_one_record():
    chunks = [b"<page><r>0</r><r><![CDATA[</r>", *[b"<r>%b</r>" % (b"x" * 1000)] * 2000, b"</page>"]
    found = xml.stream_records(
        lambda: iter(chunks), "url", lambda path: len(path) == 2, limit=200_000, repairs=set(), record="r"
    )
    assert [bool(xml.broken_record(element)) for element in found] == [False, True] + [False] * 2000


MANY = 200_000


@pytest.mark.parametrize(
    "unit",
    ["& <!-- ", "<![CDATA[", "<?a ", "<?xml ", "<!DOCTYPE a [", "<!DOCTYPE ", "<r '", "<i>", "<!--a--b", "&a", "<a"],
)
def test_much_damage_is_got_through(unit):
    """At this size, quadratic work would run into the suite's time limit."""
    texts, _ = parse(f"<page><r>a</r><r>{unit * MANY}</r><r>b</r></page>".encode(), record="r")
    assert texts[::2] == ["a", "b"]
    assert xml.parse_page((unit * MANY).encode(), "url", "page") is None


def test_a_long_prolog_is_not_read_again_for_each_record():
    entities = "".join(f'<!ENTITY e{n} "{n}">' for n in range(20_000))
    prefixes = "".join(f' xmlns:p{n}="urn:{n}"' for n in range(20_000))
    body = f"<!DOCTYPE page [{entities}]><page{prefixes}>{'<r><p7:a>&e7;</p7:a></r>' * 20_000}<r><i></r></page>"
    assert parse(body.encode(), record="r")[0][:-1] == ["7"] * 20_000


def test_entities_that_expand_without_bound_are_refused():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    with pytest.raises(RemoteError, match="without reasonable bound"):
        parse(f'<!DOCTYPE page [<!ENTITY e0 "x">{entities}]><page><r>&e12;</r></page>'.encode(), record="r")


@pytest.mark.parametrize("body", [b"", b"Down", b"<html><body>Down<br></body></html>", b"<other/>"])
def test_another_root_is_no_page(body):
    assert xml.parse_page(body, "url", "page") is None


@pytest.mark.parametrize(
    ("body", "wanted"),
    [
        (b"<ead><archdesc><did><head>Summary</head></did></archdesc></ead>", "XML that begins with <ead>"),
        (b'<?xml version="1.0"?><!-- <html> --><TEI><text><body><head>', "XML that begins with <TEI>"),
        (b'<body xmlns="http://www.tei-c.org/ns/1.0"><head>One</head></body>', "XML that begins with <body>"),
        (b"<feed><![CDATA[<!DOCTYPE html><html>]]></feed>", "XML that begins with <feed>"),
        (b"<!-- <html> " + b"licence " * 600 + b"--><ead/>", "XML with a long prolog"),
        (b'{"a": "<html>"}', """the text '{"a": "<html>"}'"""),
        (b"<!doctype html><p>Down", "a web page"),
        (b'<?xml version="1.0"?><html xmlns="http://www.w3.org/1999/xhtml"><title>Down', "a web page titled 'Down'"),
        (b"<script>go()</script><HTML><h1>Wait</h1>", "a web page titled 'Wait'"),
        ("<!-- x --><body>Down".encode("utf-16"), "a web page"),
    ],
)
def test_only_the_root_makes_a_web_page(body, wanted):
    assert str(xml.sniff(body)) == wanted


def test_a_page_cut_off_anywhere_is_never_accepted():
    body = b'<?xml version="1.0"?><page><r>a & b<![CDATA[</page>]]></r><!-- </page> --><r><page/></r></page>'
    for end in range(len(body)):
        try:
            assert xml.parse_page(body[:end], "url", "page", record="r") is None
        except xml.MalformedXml:
            continue


def test_nothing_outside_the_document_is_read(tmp_path):
    (secret := tmp_path / "secret").write_text('<!ENTITY e "top secret">')
    for doctype in (
        f'[<!ENTITY e SYSTEM "{secret.as_uri()}">]',
        f'SYSTEM "{secret.as_uri()}"',
        f'[<!ENTITY % p SYSTEM "{secret.as_uri()}">%p;]',
    ):
        try:
            texts, _ = parse(f"<!DOCTYPE page {doctype}><page><r>&e;</r></page>".encode())
        except RemoteError:
            continue
        assert texts == ["&e;"]


def test_a_documents_own_entities_survive_a_repair():
    assert parse(b'<!DOCTYPE page [<!ENTITY us "Museum">]><page><r>&us; & co</r></page>')[0] == ["Museum & co"]


TEXTS = st.text(st.sampled_from("ab é&<>]'\"-?;#\U0001f600"), max_size=12).map(lambda text: f"[{text}]")
FORMS = [
    lambda text: f"<r>{escape(text)}</r>",
    lambda text: f"<r a='>'><r>{escape(text)}</r><!-- </r> --></r>",
    lambda text: f"<r><![CDATA[{text.replace(']]>', ']]]]><![CDATA[>')}]]></r>",
]
BROKEN = ["<r><i>x</r>", "<r>a <b</r>", "<r><!-- </r>", "<r a='b'c'>d</r>", "<r><x:y/></r>", "<r><a b=c/></r>"]


@given(
    records=st.lists(st.one_of(st.tuples(TEXTS, st.sampled_from(FORMS)), st.sampled_from(BROKEN)), max_size=8),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    size=st.integers(1, 50),
)
def test_broken_records_fail_alone_however_the_stream_is_cut(records, encoding, size):
    listed = "".join(record if isinstance(record, str) else record[1](record[0]) for record in records)
    # The padding takes the records past the head, which is read in one piece.
    padding, rest = ("<page>" + " " * decoding.HEAD).encode(encoding), f"{listed}</page>".encode(encoding)
    rest = rest[len("".encode(encoding)) :]
    chunks = [padding, *(rest[start : start + size] for start in range(0, len(rest), size))]
    done = set()
    found = xml.stream_records(
        lambda: iter(chunks), "url", lambda path: path[-1].tag == "r", limit=10**6, repairs=done, record="r"
    )
    with patch.object(repairs, "PROLOG", decoding.HEAD // 2):
        read = [broken.text if (broken := xml.broken_record(element)) else xml.text_of(element) for element in found]
    assert read == [record if isinstance(record, str) else record[0] for record in records]
    assert done == ({boundaries.REPAIR} if any(isinstance(record, str) for record in records) else set())


@given(
    st.lists(
        st.sampled_from(
            [
                b"<page>",
                b"</page>",
                b"<r>",
                b"</r>",
                b"<!--",
                b"-->",
                b"<![CDATA[",
                b"]]>",
                b"<?xml ",
                b"?>",
                b"&",
                b"\xff",
                b"\0",
                b"<!DOCTYPE page [",
                b"]>",
                b'encoding="hex"',
            ]
        )
    )
)
def test_any_bytes_give_a_page_or_one_of_our_errors(parts):
    try:
        parsed = xml.parse_page(b"".join(parts), "url", "page", record="r")
    except RemoteError:
        return
    assert parsed is None or parsed[0].tag == "page"
