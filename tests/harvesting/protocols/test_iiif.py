import json
import socket
from dataclasses import replace
from ipaddress import ip_network

import pytest

from harvesting import controls
from harvesting.producers.remote.connecting import check_source, protocol_for
from harvesting.steps import Step
from harvestsite.core.errors import Refused
from harvestsite.core.reading.http import origin_of
from harvestsite.demo.server import Reply
from tests.harvesting.damage import counts, cut_in_half, status
from tests.harvesting.protocols.web_servers import IiifServer, as_reply

pytestmark = pytest.mark.once


@pytest.fixture
def source(serve):
    return serve(IiifServer())


@pytest.fixture
def top(harvest, source):
    return lambda **options: harvest(source.at("top"), type="iiif", **options)


def names(harvest):
    return "".join(sorted(identifier.rpartition("/")[2] for identifier in harvest.ids()))


def paged(source, total=4, last_next=None):
    source.collection("top", version=2, first=source.at("p1"), total=total)
    source.collection("p1", source.manifest("a", 2), source.manifest("b", 2), version=2, next={"@id": source.at("p2")})
    source.collection("p2", source.manifest("c", 2), source.manifest("d", 2), version=2, next=last_next)


def test_collections_of_both_versions_nest_and_loop_and_each_document_is_fetched_once(harvest, source, top):
    back = {"@id": source.at("top#again")}
    old = source.collection("old", version=2, manifests=[source.manifest("b", 2), "a"], collections=[back])
    source.collection("top", source.manifest("a"), old, old)
    assert (top().state, names(harvest), len(source.requests)) == ("completed", "ab", 4)
    assert json.loads(harvest.records()[source.at("a")]) == source.documents["a"]


def test_a_manifest_that_is_no_longer_listed_is_deleted(harvest, source, top):
    source.collection("top", source.manifest("a"), source.manifest("b"))
    top()
    source.collection("top", source.manifest("a"))
    assert counts(harvest()) == {"unchanged": 1, "deleted": 1}


def test_the_source_may_be_one_manifest(harvest, source, top):
    source.manifest("top")
    assert (top().state, names(harvest)) == ("completed", "top")


def test_what_a_document_is_counts_and_not_what_its_link_says(harvest, source, top):
    inner = source.collection("inner", source.manifest("a")) | {"type": "Manifest"}
    embedded = {"id": source.at("nowhere"), "type": "Collection", "items": [source.manifest("c")]}
    source.collection("top", inner, source.manifest("b") | {"type": "Collection"}, embedded)
    assert (top().state, names(harvest)) == ("completed", "abc")


@pytest.mark.parametrize("last_next", [None, "p1", "p2", "top"])
def test_pages_are_followed_even_in_a_circle(harvest, source, top, last_next):
    paged(source, last_next=last_next)
    assert (top().state, names(harvest)) == ("completed", "abcd")


@pytest.mark.parametrize(("total", "link"), [(4, None), (4, "p1"), (None, "p1"), (None, "lost"), (None, "urn:x")])
def test_pages_that_stop_short_delete_nothing(harvest, source, top, total, link):
    paged(source, total)
    top()
    source.documents["p1"]["next"] = link
    assert (harvest().state, names(harvest)) == ("incomplete", "abcd")


@pytest.mark.parametrize("key", ["next", "items"])
def test_addresses_that_are_made_up_without_end_are_given_up(harvest, source, top, key):
    manifest = source.manifest("a")

    def endless(request, reply):
        further = {"id": source.at(len(source.requests)), "type": "Collection"}
        keys = {"items": [manifest], "next": further} if key == "next" else {"items": [further]}
        return None if reply.carries else as_reply({"type": "Collection"} | keys)

    source.fault = endless
    assert "without end" in str(top().error)


@pytest.mark.parametrize(
    "damage", [status(404), status(403), status(500), cut_in_half, status(200, b"<html>"), status(200, b'{"a": 1}')]
)
def test_a_bad_manifest_is_a_failed_record_and_keeps_its_stored_copy(harvest, source, top, damage):
    source.collection("top", source.manifest("a"), source.manifest("b"))
    top()
    source.break_on("b", damage)
    assert (harvest().state, harvest.failed(), names(harvest)) == ("incomplete", {source.at("b")}, "ab")
    source.fault = None
    controls.retry_failed_records(harvest.source)
    assert (harvest.finish().state, harvest.failed()) == ("completed", set())


def test_a_member_without_a_web_address_is_a_failed_record(harvest, source, top):
    source.collection("top", source.manifest("a"), {"type": "Manifest"}, {"id": "file:///a", "type": "Manifest"}, None)
    assert counts(top()) == {"added": 1, "failed": 3}


def test_a_collection_that_is_down_is_fetched_in_retry_mode(harvest, source, top):
    source.collection("top", source.manifest("a"), source.collection("inner", source.manifest("b")))
    source.break_on("inner", status(500))
    assert (top().state, harvest.dataset.state, names(harvest)) == ("incomplete", "retrying", "a")
    source.fault, source.requests = None, []
    controls.retry_now(harvest.source)
    assert (harvest.finish().state, names(harvest), len(source.requests)) == ("completed", "ab", 2)


def test_a_source_that_goes_down_fails_the_harvest_and_not_its_records(harvest, source, top):
    source.collection("top", source.manifest("a"), source.manifest("b"))
    source.fault = lambda request, reply: Reply(b"", 500) if len(source.requests) > 1 else None
    assert (top().state, harvest.failed()) == ("failed", set())


def test_other_json_is_named_and_blocks(harvest, source, top):
    source.documents["top"] = {"type": "OrderedCollection"}
    assert "'OrderedCollection' in place of a IIIF collection" in str(top().error)
    assert harvest.dataset.state == "error"


def test_another_host_gets_no_credentials_and_its_own_limits(harvest, serve, source, settings):
    settings.ALLOWED_NETWORKS = [ip_network("127.0.0.0/8")]
    other = serve(IiifServer())
    copied = {"id": other.at("c?token=open-sesame"), "type": other.manifest("c")["type"]}
    source.collection("top", source.manifest("a"), other.collection("inner", other.manifest("b")), copied)
    secrets = {"username": "u", "password": "p", "api_key": "k", "headers": "X-Own: h"}
    assert harvest(source.at("top?token=open-sesame"), type="iiif", **secrets).state == "completed"
    assert names(harvest) == "abc"
    private = {"authorization", "x-api-key", "x-own"}
    assert all(private <= request.headers.keys() and request.query for request in source.requests)
    assert not any(private & request.headers.keys() or request.query for request in other.requests)
    protocol = protocol_for(harvest.source)
    origins = [step.origin for step in protocol.read(protocol.begin()[0]).follow]
    assert origins == ["", origin_of(other.url), origin_of(other.url)]


def test_a_host_that_is_dead_fails_only_its_own_records(harvest, source, top, settings):
    settings.ALLOWED_NETWORKS = [ip_network("127.0.0.0/8")]
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/m"
        source.collection("top", {"id": url, "type": "Manifest"}, source.manifest("a"))
        assert (top().state, harvest.failed(), names(harvest)) == ("incomplete", {url}, "a")


@pytest.mark.parametrize("kind", ["manifest", "collection"])
def test_another_host_is_not_reached_at_a_private_address(harvest, serve, source, kind):
    """The name resolves to a server of this test, which only the guard keeps from being asked."""
    other = serve(IiifServer())
    url = other.manifest("a")["id"].replace("127.0.0.1", "inside.test")
    protocol = protocol_for(harvest.configure(source.at("top"), type="iiif"))
    protocol.http.config = replace(protocol.http.config, allowed_networks=(), resolver=lambda host, port: ["127.0.0.1"])
    if kind == "manifest":
        with pytest.raises(Refused, match="private address"):
            protocol.read(protocol.recovery_for(url))
    else:
        assert "private address" in str(protocol.read(Step("list", url, position={"url": url})).notes.gap)
    assert other.requests == []


def test_a_check_finds_a_manifest_below_the_pages(harvest, source):
    paged(source)
    source.documents["top"]["label"] = [{"@value": "Maps", "@language": "en"}]
    report = check_source(harvest.configure(source.at("top"), type="iiif"))
    assert (report.name, report.total, report.sample.identifier, report.warnings) == ("Maps", 4, source.at("a"), [])
