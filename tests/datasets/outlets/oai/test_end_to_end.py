"""The command, the real web server, and other people's client."""

import httpx
import pytest
from oaipmh_scythe import HTTPConfig, Scythe

from harvestsite.demo.oai import OaiSource

pytestmark = pytest.mark.once


def test_scythe_and_our_own_harvester_each_get_every_record(site, serve, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    source = serve(OaiSource(230, words=2))
    source.put(5, deleted=True)
    site.env |= {"HARVESTSITE_OAI_PAGE_SIZE": "20", "HARVESTSITE_OAI_REQUESTS_PER_SECOND": "10"}
    site.up()
    site.run("harvest", source.url, "--name", "d", check=True)
    site.run("withhold", "d", source.id(7), check=True)

    assert site.json("publish", "d")["url"].endswith("/oai/d")

    url, expected = f"{site.url}/oai/d", source.live() - {source.id(7)}
    with Scythe(url) as scythe:
        records = list(scythe.list_records(metadata_prefix="oai_dc"))
        assert {each.header.identifier for each in records if not each.deleted} == expected
        assert {each.header.identifier for each in records if each.deleted} == {source.id(5), source.id(7)}
        assert all(each.metadata["title"] for each in records if not each.deleted)
        assert {each.setSpec for each in scythe.list_sets()} == {"even", "odd"}
    with Scythe(url, http_config=HTTPConfig(http_method="POST")) as scythe:
        assert len(list(scythe.list_identifiers(metadata_prefix="oai_dc", set_="odd"))) == 115
    copy = site.json("harvest", url, "--name", "copy")
    assert (copy["state"], copy["warnings"], site.records("copy").keys()) == ("completed", [], expected)

    # A connection each, so that both web processes get some. Counting apart, they would allow 200.
    with httpx.Client(trust_env=False, headers={"Connection": "close"}) as client:
        refusal = next(filter(lambda r: r.is_error, (client.get(f"{url}?verb=Identify") for _ in range(199))))
        assert (refusal.status_code, 1 <= int(refusal.headers["Retry-After"]) <= 10) == (503, True)
        assert client.get(f"{site.url}/admin/login/").status_code == 200
    assert site.json("publish", "d", "--stop")["published"] is False
