from xml.sax.saxutils import escape

import pytest

from harvestsite.core.errors import Misconfigured
from tests.support.files import zipped

SLIM = 'xmlns="http://www.loc.gov/MARC21/slim"'
MODS = '<mods xmlns="http://www.loc.gov/mods/v3">{}</mods>'


def marcxml(number, namespace=SLIM):
    return f'<record {namespace}><leader/><controlfield tag="001">{number}</controlfield></record>'.replace(" >", ">")


def sru(payloads, total, after=""):
    records = "".join(f"<s:record><s:recordData>{data}</s:recordData></s:record>" for data in payloads)
    inner = f"<s:numberOfRecords>{total}</s:numberOfRecords><s:records>{records}</s:records>{after}"
    return f'<s:searchRetrieveResponse xmlns:s="http://www.loc.gov/zing/srw/">{inner}</s:searchRetrieveResponse>'


def oai_page(number, token):
    record = f"<record><header><identifier>{number}</identifier></header><metadata>{marcxml(9)}</metadata></record>"
    return f'<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><ListRecords>{record}{token}</ListRecords></OAI-PMH>'


@pytest.mark.parametrize(
    "content",
    [
        marcxml("a"),
        f"<collection {SLIM}>{marcxml('a', '')}</collection>",
        f"<collection>{marcxml('a', '')}</collection>",
        marcxml("a", 'xmlns="info:lc/xmlns/marcxchange-v2"'),
        "<ead><eadheader><eadid> a </eadid></eadheader><archdesc><did><head>Summary</head></did></archdesc></ead>",
        '<ead xmlns="urn:isbn:1-931666-22-9"><eadheader><eadid identifier="a"/></eadheader></ead>',
        '<ead xmlns="http://ead3.archivists.org/schema/"><control><recordid>a</recordid></control></ead>',
        '<l:lidoWrap xmlns:l="http://www.lido-schema.org"><l:lido><l:lidoRecID>a</l:lidoRecID></l:lido></l:lidoWrap>',
        MODS.format("<identifier>b</identifier><recordInfo><recordIdentifier>a</recordIdentifier></recordInfo>"),
        f"<modsCollection>{MODS.format('<identifier>a</identifier>')}</modsCollection>",
        f'<mets xmlns="http://www.loc.gov/METS/" OBJID="a">{MODS.format("<identifier>b</identifier>")}</mets>',
        sru([marcxml("a")], 1),
        sru([escape('<?xml version="1.0"?>' + marcxml("a"))], 1),
        sru(["<dc><identifier>a</identifier></dc>"], 1),
        "Notice: something is deprecated\n<?xml version='1.0'?>" + marcxml("a"),
    ],
    ids=range(15),
)
def test_a_format_that_has_an_id_needs_no_paths(read, content):
    result = read(content)
    assert (list(result.records), result.bad) == (["a"], [])
    assert "recordData" not in result.records["a"].partition(">")[0]


def test_both_paths_name_exactly_the_element_that_is_stored(read):
    records = read(sru([marcxml("a")], 1), record_path="record", id_path="recordData/record/controlfield").records
    assert records["a"].startswith("<s:record ")


def test_a_record_that_is_neither_marc_nor_adlib_asks_for_its_id(read):
    with pytest.raises(Misconfigured, match="--id-path to one of: @nr, title"):
        read('<collection><record nr="1"><title/></record></collection>')


@pytest.mark.parametrize("prolog", ["", '<?xml version="1.0"?>\n', '\ufeff<?xml version="1.0"?><!DOCTYPE record [ ]>'])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_records_may_follow_one_another_with_no_root(read, small_chunks, prolog, encoding):
    records = {str(number): marcxml(number) for number in range(30)}
    result = read("\n".join(prolog + record for record in records.values()).removeprefix("\ufeff").encode(encoding))
    assert (result.records, result.warnings) == (records, [])


def test_without_a_root_paths_begin_at_the_record_and_cdata_is_content(read, small_chunks):
    content = "".join(f'<item id="{number}"><![CDATA[<?xml version="1.0"?>]]></item>' for number in range(9))
    records = read(content, record_path="/item", id_path="@id").records
    assert records == {str(n): f'<item id="{n}">&lt;?xml version="1.0"?&gt;</item>' for n in range(9)}
    with pytest.raises(Misconfigured, match=r"cut off|not well-formed"):
        read(content[:-4], record_path="/item", id_path="@id")


def test_entities_of_the_first_document_hold_and_an_endless_doctype_is_named(read):
    content = '<!DOCTYPE record [<!ENTITY n "7">]>' + marcxml(1) + marcxml("&n;")
    assert set(read(content).records) == {"1", "7"}
    with pytest.raises(Misconfigured, match="never ends"):
        read(content + "<!DOCTYPE a [" * 1000)


def test_a_broken_record_without_a_root_fails_alone(read):
    content = marcxml(1) + marcxml(2).replace("<leader/>", "<leader>") + marcxml(3)
    result = read(content, continue_on_error=True)
    assert (set(result.records), [bad.identifier for bad in result.bad]) == ({"1", "3"}, ["2"])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (sru([marcxml(1)], 835), "announces 835 records but holds 1"),
        (oai_page(1, '<resumptionToken completeListSize="835">t</resumptionToken>'), "announces 835"),
        (oai_page(1, "<resumptionToken>t</resumptionToken>"), "more pages follow"),
        (zipped({"1.xml": oai_page(1, "<resumptionToken>t</resumptionToken>"), "0.xml": oai_page(2, "")}), ""),
        (zipped({"1.xml": sru([marcxml(1)], 2), "2.xml": sru([marcxml(2)], 2)}), ""),
        (sru([], 0), ""),
    ],
    ids=range(6),
)
def test_a_saved_page_says_that_it_is_only_a_part(read, content, said):
    result = read(content)
    assert said in "".join(result.warnings)
    assert bool(result.verdict.doubt) == bool(result.warnings) == bool(said)


def test_an_sru_diagnostic_is_an_error_or_a_failed_record(read):
    diagnostic = '<diagnostic xmlns="http://www.loc.gov/zing/srw/diagnostic/"><message>No access</message></diagnostic>'
    assert "No access" in read(sru([marcxml(1), diagnostic], 2)).bad[0].error
    with pytest.raises(Misconfigured, match="No access"):
        read(sru([], 0, f"<s:diagnostics>{diagnostic}</s:diagnostics>"))
