import base64
import json

import pytest

from datasets.models import Dataset
from harvesting.protocols import PROTOCOLS
from queues.submission import profile_named
from tests.datasets.records import put
from tests.support.http import Reply


def test_a_pasted_url_gives_the_name_and_the_options(api, oai):
    made = api.post("datasets/", url=f"{oai.url}?verb=ListRecords&set=even", every="6h", expect=201)

    assert made == api.get("datasets/127-0-0-1-even/")
    assert (made["type"], made["url"], made["set"], made["prefix"]) == ("oai-pmh", oai.url, "even", "oai_dc")
    assert (made["state"], made["records"], made["every"]) == ("idle", 0, "6h")
    assert "exists already" in api.post("datasets/", url=oai.url, set="even", expect=400)["detail"]
    assert oai.requests == []


@pytest.mark.parametrize("type", PROTOCOLS)
def test_a_reply_has_the_options_of_its_own_protocol_and_can_be_sent_back(api, oai, type):
    declared = PROTOCOLS[type].declared
    needed = {option.name: "x" for option in declared if option.required}
    made = api.post("datasets/", name="d", url=oai.url, type=type, api_key="k", **needed, expect=201)

    every_option = {option.name for protocol in PROTOCOLS.values() for option in protocol.declared}
    assert {name: made[name] for name in made.keys() & every_option} == {o.name: o.default for o in declared} | needed
    assert api.patch("datasets/d/", **made) == made


def test_a_change_leaves_the_rest_and_null_returns_to_the_default(api, oai):
    made = api.post("datasets/", name="d", url=oai.url, prefix="mods", connections=5, expect=201)

    assert api.patch("datasets/d/", prefix=None, title="<b>") == made | {"prefix": "oai_dc", "title": "<b>"}


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"url": "ftp://127.0.0.1/"}, "url"),
        ({"url": "file:///records.xml", "type": "download"}, "url"),
        ({"name": "a/b"}, "name"),
        ({"conections": 3}, "conections"),
        ({"connections": 0}, "connections"),
        ({"every": "often"}, "every"),
        ({"database": "collect"}, "database"),
        ({"type": "holdings", "customer": "c"}, "api_key"),
        ({"headers": {"a b": "c"}}, "headers"),
        ({"solr_url": "solr"}, "solr_url"),
        ({"xpaths": {"place": "//["}}, "xpaths"),
    ],
)
def test_a_bad_setting_is_named_and_nothing_is_saved(api, oai, body, field):
    assert list(api.post("datasets/", **{"url": oai.url} | body, expect=400)["errors"]) == [field]
    assert not Dataset.objects.exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_may_be_saved_by_any_editor(api, oai, encoding):
    body = json.dumps({"url": oai.url, "title": "Bücher"}, ensure_ascii=False).encode(encoding)

    assert api.client.generic("POST", "/api/datasets/", body, "application/json").json()["title"] == "Bücher"


@pytest.mark.parametrize(
    "body", [b"{", b"[]", b"null", b'{"\\ud800": 1}', b'{"title": "\xff"}', b"[" * 100_000, b" " * 3_000_000], ids=len
)
def test_a_body_that_is_no_json_object_is_refused(api, body):
    response = api.client.generic("POST", "/api/datasets/", body, "application/json")

    assert (response.status_code, bool(response.json()["detail"])) == (400, True)


def test_credentials_reach_the_source_and_no_reply(api, oai, pump):
    oai.fault = lambda request, reply: Reply(f"No: {request.headers} s3cret-password".encode(), 403)
    secrets = {"api_key": "s3cret-key", "headers": {"X-Extra": "s3cret-header"}}
    url = oai.url.replace("//", "//ann:s3cret-password@") + "?token=s3cret-token"
    solr = oai.url.replace("//", "//ann:s3cret-solr@")
    replies = [api.post("datasets/", name="d", url=url, solr_url=solr, **secrets, expect=201)]
    replies += [api.post("datasets/d/check-source/"), api.post("datasets/d/harvest/", expect=202)]
    sent = oai.requests[0]
    pump.run()
    replies += [api.get(path) for path in ("datasets/", "status/", "harvests/", "datasets/d/index/", "/metrics")]
    replies += [api.get("datasets/d/errors/txt/"), api.post("datasets/d/check-solr/")]

    assert base64.b64decode(sent.headers["authorization"].split()[1]) == b"ann:s3cret-password"
    assert [sent.headers["x-api-key"], sent.headers["x-extra"]] == ["s3cret-key", "s3cret-header"]
    assert replies[0]["has_credentials"]
    assert "s3cret" not in str(replies)


def test_a_saved_password_is_not_sent_to_another_server(api, oai, serve):
    other = serve(type(oai)(1))
    api.post("datasets/", name="d", url=oai.url, username="ann", password="secret", expect=201)

    assert api.post("datasets/d/check-source/", url=other.url)["state"] == "completed"
    assert not any("authorization" in request.headers for request in other.requests)
    assert api.get("datasets/d/")["url"] == oai.url
    assert not api.patch("datasets/d/", url=other.url)["has_credentials"]


def test_checking_a_source_shows_what_it_offers_and_stores_nothing(api, oai):
    report = api.post("check-source/", url=oai.url, set="odd")

    assert (report["state"], report["error"], report["sample"]["sets"]) == ("completed", None, ["odd"])
    assert [each["spec"] for each in report["sets"]] == ["even", "odd", "none"]
    assert "oai_dc" in [each["prefix"] for each in report["formats"]]
    assert not Dataset.objects.exists()

    oai.fault = lambda request, reply: Reply(status=404)
    report = api.post("check-source/", url=oai.url)
    assert (report["state"], "404" in report["error"]) == ("failed", True)


def test_a_dataset_is_deleted_only_when_nothing_uses_it(api, oai, pump):
    api.post("datasets/", name="d", url=oai.url, expect=201)
    api.post("datasets/d/harvest/", expect=202)
    api.delete("datasets/d/", expect=409)
    pump.run()
    api.delete("datasets/d/")
    api.get("datasets/d/", expect=404)

    profile_named("p")
    assert "the profile p" in api.delete("datasets/p/", expect=409)["detail"]


def test_a_dataset_of_deposits_has_a_title_but_no_source(api, oai):
    profile_named("p")

    shown = api.patch("datasets/p/", title="Theses")
    assert (shown["title"], "url" in shown) == ("Theses", False)
    assert api.get("datasets/p/status/")["type"] is None
    api.patch("datasets/p/", url=oai.url, expect=409)
    api.patch("datasets/p/", name="q", expect=400)
    api.post("datasets/p/harvest/", expect=409)


def test_a_list_is_paged_and_filtered(api, oai):
    names = ["a", "b.c", "d", "Ünï"]
    for name in names:
        put(name, {})
    api.post("datasets/", name="e", url=oai.url, expect=201)

    assert sorted(row["name"] for row in api.all("datasets/", limit=2)) == sorted([*names, "e"])
    assert [row["dataset"] for row in api.all("status/", type="oai-pmh", state="idle")] == ["e"]
    assert api.get("datasets/Ünï/")["name"] == "Ünï"
    for query in ({"cursor": "x"}, {"limit": 0}, {"state": "busy"}):
        assert api.get("datasets/", **query, expect=400)["errors"].keys() == query.keys()


def test_a_missing_final_slash_redirects_with_the_method_kept(api):
    api.post("datasets/d/harvest?x=1", expect=308)

    assert api.response["Location"] == "/api/datasets/d/harvest/?x=1"


def test_audits_are_set_and_their_findings_shown(api, oai, pump):
    assert api.post("datasets/", url=oai.url, name="d", expect=201)["audit_every"] == "7d"
    assert "audit_every" in str(api.patch("datasets/d/", audit_every="often", expect=400))
    for _ in range(2):
        api.post("datasets/d/harvest/", expect=202)
        pump.run()
        oai.drop(len(oai.items) - 1)
    found = api.get("datasets/d/status/")
    assert (found["unlisted"], bool(found["audited_at"])) == (1, True)
    assert api.patch("datasets/d/", audit_every="")["audit_every"] == ""
