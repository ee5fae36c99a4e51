import json

import pytest
import rdflib
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from harvestsite.core.errors import InvalidInput
from queues.formats import anvl, identifiers
from queues.formats.description import Description
from queues.formats.digests import Digest, Hasher
from queues.formats.metadata import read_dublin_core
from queues.formats.replies import Reply

AWKWARD = 'Zoë <b> & "x" \\ 100% %0A\nwhere: ark:/1/other'


@pytest.mark.parametrize(
    ("algorithm", "value"),
    [
        ("Adler-32", "24D0127"),
        ("CRC-32", "352441c2"),
        ("MD5", "900150983cd24fb0d6963f7d28e17f72"),
        ("SHA-1", "a9993e364706816aba3e25717850c26c9cd0d89d"),
        ("sha256", "BA7816BF8F01CFEA414140DE5DAE2223B00361A396177A9CB410FF61F20015AD"),
    ],
)
def test_digests_of_abc_match_the_published_values(algorithm, value):
    digest = Digest.parse(algorithm, value)
    hasher = Hasher(digest.algorithm)
    hasher.update(b"a")
    hasher.update(b"bc")
    assert hasher.hexdigest() == digest.value


def test_check_characters_follow_noid():
    assert [identifiers.check_character(name) for name in ("13030/m5qz2bm", "87278/s63x8hr")] == ["h", "v"]


def test_a_minted_ark_is_on_its_shoulder_and_ends_in_its_check_character():
    ark = identifiers.mint("ark:/12345/b2")
    assert ark.startswith("ark:/12345/b2")
    assert ark[-1] == identifiers.check_character(ark[5:-1])


@pytest.mark.parametrize("text", ["ark:/12345/Xy", " ARK:12345/Xy ", "https://resolver.test/ark:/12345/Xy"])
def test_an_ark_has_one_stored_spelling(text):
    assert identifiers.parse_ark(text) == "ark:/12345/Xy"


@pytest.mark.parametrize("text", ["doi:10.1/x", "ark:/12345/", "ark:/12345/a b"])
def test_what_is_no_ark_is_refused(text):
    with pytest.raises(InvalidInput, match="not an ARK"):
        identifiers.parse_ark(text)


def test_anvl_for_ezid_escapes_percent_line_ends_and_colons_in_names():
    assert anvl.write([("a:b", "5%: é\r\n")]) == "a%3Ab: 5%25: é%0D%0A\n".encode()


def test_erc_marks_what_is_missing():
    erc = Description(title="100% wool", ark="ark:/1/a").erc()
    assert erc == b"erc:\nwho: (:unas)\nwhat: 100% wool\nwhen: (:unas)\nwhere: ark:/1/a\nwhere: (:unas)\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_depositors_erc_is_read(encoding):
    erc = "erc:\r\n# note\r\nWho: Zoë\r\nwho: Guild\r\nwhat: A long\r\n  title: two\r\nwhen: (:unas)\r\nwhere: a; b\r\n"
    found = Description.from_erc((erc + "where: ark:/1/x\r\n").encode(encoding))
    assert found == Description("Zoë; Guild", "A long title: two", "", "ark:/1/x", ("a", "b"))


def test_a_description_in_an_encoding_that_it_does_not_state_is_refused_with_the_line():
    record = "<dc>\n<title>Łódź</title></dc>"
    for read, text in ((Description.from_erc, "erc:\nwhat: Łódź"), (read_dublin_core, record)):
        with pytest.raises(InvalidInput, match=r"is not UTF-8 at line 2: save it as UTF-8\.$"):
            read(text.encode("cp1250"))
    declared = '<?xml version="1.0" encoding="windows-1250"?>' + record
    assert read_dublin_core(declared.encode("cp1250")).title == "Łódź"


@given(st.text(st.characters(exclude_characters="\0", codec="utf-8")).map(str.strip) | st.just(AWKWARD))
def test_any_title_survives_erc(title):
    description = Description(title=title, ark="ark:/1/a", local_ids=("x", "ark:/2/elsewhere"))
    assert Description.from_erc(description.erc()) == description


def test_dublin_core_keeps_text_as_text():
    root = etree.fromstring(Description(title=AWKWARD + "\x01", ark="ark:/1/a", local_ids=("x",)).dublin_core())
    assert [(etree.QName(child).localname, child.text) for child in root] == [
        ("title", AWKWARD + "\ufffd"),
        ("identifier", "ark:/1/a"),
        ("identifier", "x"),
    ]


def test_replies_keep_text_as_text_in_every_form():
    reply, namespace = (
        Reply("job", "jobState", {"objectTitle": AWKWARD}),
        "http://uc3.cdlib.org/ontology/mrt/ingest/job",
    )
    assert etree.fromstring(reply.render("xml")).findtext(f"{{{namespace}}}objectTitle") == AWKWARD
    assert json.loads(reply.render("json"))["job:jobState"]["job:objectTitle"] == AWKWARD
    graph = rdflib.Graph().parse(data=reply.render("turtle"), format="turtle")
    assert list(graph.objects(None, rdflib.URIRef(f"{namespace}#objectTitle"))) == [rdflib.Literal(AWKWARD)]
