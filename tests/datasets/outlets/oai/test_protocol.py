"""The verbs, their arguments and their errors. Expected values are from the protocol's text."""

import gzip
from urllib.parse import urlencode

import pytest
from django.test import Client
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree, html

from datasets.models import Dataset
from datasets.outlets.oai import controls, names, tokens
from datasets.outlets.oai.arguments import ProtocolError
from datasets.records import public_ids
from datasets.records.uris import is_uri
from tests.datasets.outlets.oai.clients import Oai, find, headers_of, token_of

pytestmark = pytest.mark.once
FORM = "application/x-www-form-urlencoded"
LIST = "verb=ListRecords&metadataPrefix=oai_dc"


def test_only_what_is_published_is_served_and_the_rest_looks_alike(shelf):
    shelf.put("x:1")
    paths = ("/oai/d?verb=Identify", "/oai/d", "/oai/nothing?verb=Identify", "/oai/%00")

    def answers():
        return [(reply := Client().get(path)).status_code for path in paths], reply

    assert answers()[0] == [404] * 4
    assert Client().get(paths[0]).content == Client().get(paths[2]).content
    shelf.publish()
    assert answers()[0] == [200, 200, 404, 404]
    controls.stop(shelf.dataset)
    assert answers()[0] == [404] * 4


def test_identify(oai, settings):
    settings.PUBLIC_URL, settings.OAI_ADMIN_EMAIL = "http://hub.example.org", "desk@example.org"
    Dataset.objects.update(title="Maps & <charts>\x01")

    facts = {etree.QName(each).localname: each.text for each in find(oai.ask("Identify"), "o:Identify/*")}

    assert facts.pop("earliestDatestamp") <= min(oai.datestamps().values())
    assert facts == {
        "repositoryName": "Maps & <charts> ",
        "baseURL": "http://hub.example.org/oai/d",
        "protocolVersion": "2.0",
        "adminEmail": "desk@example.org",
        "deletedRecord": "persistent",
        "granularity": "YYYY-MM-DDThh:mm:ssZ",
        "compression": "gzip",
    }


def test_every_error_code_by_get_and_by_post(oai, shelf):
    shelf.delete("x:7")
    token = token_of(next(oai.pages()))
    cases = {
        "badVerb": ["", "junk", "verb=identify", "verb=Identify&verb=Identify", "verb=%3Cb%3E%00", "a=1&" * 200],
        "badArgument": [
            "verb=Identify&set=a",
            "verb=Identify&%3Cb%3E%00=1",
            "verb=GetRecord&identifier=x:1",
            "verb=GetRecord&metadataPrefix=oai_dc&identifier=",
            "verb=ListRecords",
            "verb=ListRecords&metadataPrefix=a%20b",
            f"{LIST}&metadataPrefix=oai_dc",
            f"{LIST}&resumptionToken={token}",
            f"{LIST}&set=a%22%3E",
            f"{LIST}&from=",
            f"{LIST}&from=2020-01-01&until=2021-01-01T00:00:00Z",
            f"{LIST}&from=2021-01-02&until=2021-01-01",
            *(
                f"{LIST}&until={day}"
                for day in ("2021", "2021-02-30", "0000-01-01", "2021-01-01T00:00:00", "٢٠٢١-01-01")
            ),
            *(f"{LIST}&from=2021-01-01T{time}" for time in ("00:00:00.1Z", "24:00:00Z", "00:00:00%2B01:00")),
        ],
        "badResumptionToken": [
            *(f"verb=ListRecords&resumptionToken={bad}" for bad in ("", "x", "%22%3C%00é", token[:-1], token + "A")),
            f"verb=ListIdentifiers&resumptionToken={token}",
            f"verb=ListSets&resumptionToken={token}",
        ],
        "cannotDisseminateFormat": [
            "verb=ListRecords&metadataPrefix=x",
            "verb=GetRecord&metadataPrefix=x&identifier=x:1",
        ],
        "idDoesNotExist": [
            *(f"verb=GetRecord&metadataPrefix=oai_dc&identifier={name}" for name in ("x:8", "%22%3C%00%FF%25", "1")),
            "verb=ListMetadataFormats&identifier=x:8",
        ],
        "noRecordsMatch": [f"{LIST}&until=0001-01-01", f"{LIST}&from=9999-12-31", f"{LIST}&until=2024-01-01"],
        "noMetadataFormats": ["verb=ListMetadataFormats&identifier=x:7"],
        "noSetHierarchy": ["verb=ListSets", f"{LIST}&set=a"],
    }
    poster = Client(enforce_csrf_checks=True)
    for code, queries in cases.items():
        for query in queries:
            for reply in map(oai.read, (oai.client.get(f"/oai/d?{query}"), poster.post("/oai/d/", query, FORM))):
                assert find(reply, "o:error/@code") == [code], query
                assert bool(find(reply, "o:request/@*")) == (code not in ("badVerb", "badArgument")), query


def test_a_post_is_answered_as_a_get_and_gzip_only_when_asked_for(oai):
    asked = {"verb": "GetRecord", "metadataPrefix": "oai_dc", "identifier": "x:1"}
    posted = oai.client.post("/oai/d", urlencode(asked), FORM, headers={"Accept-Encoding": "deflate, gzip;q=0.5"})

    assert posted["Content-Encoding"] == "gzip"
    reply = etree.XML(gzip.decompress(posted.content))
    assert (headers_of(reply), dict(reply[1].attrib)) == (["x:1"], asked)
    for refusal in ("identity", "gzip;q=0, identity"):
        assert "Content-Encoding" not in oai.client.get("/oai/d", asked, headers={"Accept-Encoding": refusal})
    assert oai.client.put("/oai/d").status_code == 405


def test_a_browser_gets_a_page_in_which_markup_stays_text(oai, shelf, pump):
    markup = "<img src=x>"
    shelf.put("x:9", sets=(markup,))
    Dataset.objects.update(title=markup)
    pump.tick()

    reply = oai.client.get("/oai/d", headers={"Accept": "text/html,*/*"})

    page = html.fromstring(reply.content)
    assert (page.findtext(".//h1"), page.xpath("//img"), page.text_content().count(markup)) == (markup, [], 3)
    assert "default-src 'none'" in reply["Content-Security-Policy"]
    for link in page.xpath("//a/@href"):
        assert not find(oai.read(oai.client.get(f"/oai/d{link}")), "o:error"), link


def test_an_empty_repository_whose_name_is_not_ascii(pump):
    controls.publish(Dataset.objects.create(name="bücher"))
    oai = Oai("bücher")

    assert find(oai.ask("Identify"), "//o:baseURL/text()") == ["http://testserver/oai/b%C3%BCcher"]
    assert (oai.prefixes(), oai.error("ListRecords", metadataPrefix="oai_dc")) == (["oai_dc"], "noRecordsMatch")


@given(st.text(min_size=1), st.sampled_from(["oai:a.org:d/{id}", "https://a.org/{id}.xml"]))
def test_any_identifier_becomes_a_uri_that_leads_back_to_it(identifier, template):
    public = public_ids.public_id(identifier, template)

    assert is_uri(public)
    assert public == identifier if is_uri(identifier) else public_ids.stored_id(public, template) == identifier


@given(st.lists(st.text("ab :_/é", max_size=5) | st.text(min_size=400, max_size=600), unique=True, max_size=5))
def test_set_names_become_legal_and_stay_apart(set_names):
    specs = set(map(names.set_spec, set_names))

    assert len(specs) == len(set_names)
    assert all(map(names.SET_SPEC.fullmatch, specs))


@given(st.integers(0, 40), st.text(max_size=3))
def test_a_damaged_token_is_refused(place, noise):
    token = tokens.write(whole := tokens.ListPosition("ListRecords", 1, 500, 1_700_000_000, 500, "oai_dc", "a:b"))
    damaged = token[:place] + noise + token[place + 1 :]

    assert tokens.read(token, "ListRecords", 1) == whole
    if damaged != token:
        with pytest.raises(ProtocolError):
            tokens.read(damaged, "ListRecords", 1)
