from xml.sax.saxutils import escape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harvestsite.core import xml
from harvestsite.core.errors import RemoteError
from harvestsite.core.xml import boundaries, decoding, repairs


def parse(body, **options):
    root, done = xml.parse_page(body, "url", "page", **options)
    return [xml.text_of(child) for child in root], done


@pytest.mark.parametrize(
    ("text", "wanted", "repair"),
    [
        (b"a\x0bb&#1;c&#xFFFE;d", "a b c d", repairs.FORBIDDEN_CHARACTERS),
        (b"caf\xe9 \x93x\x94 caf\xc3\xa9", "café “x” café", decoding.REPAIR),
        (b"R&D &amp; &unknown; <![CDATA[a&b]]>", "R&D & &unknown; a&b", repairs.BARE_AMPERSAND),
        (b"a&nbsp;&eacute;&LT;<![CDATA[&nbsp;]]>", "a\xa0é<&nbsp;", repairs.HTML_ENTITY),
        (b'<?xml version="1.0"?><b>x</b><![CDATA[<?xml v?>]]>', "x<?xml v?>", repairs.INNER_DECLARATION),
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
    assert parse(before + b'<?xml version="1.0"?><page><r>a</r></page>' + after) == (["a"], [repairs.OUTSIDE_THE_ROOT])


def test_the_charset_of_http_counts_where_nothing_is_declared():
    assert parse("<page><r>Привет</r></page>".encode("cp1251"), charset="windows-1251") == (["Привет"], [])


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
    assert xml.describe(body) == wanted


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
BROKEN = ["<r><i>x</r>", "<r>a < b</r>", "<r><x:y/></r>", "<r><a b=c/></r>"]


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
