"""A first address that is wrong fails at once, and says what answers instead."""

import gzip
import json
import socket

import pytest

from harvesting import controls
from harvesting.configuration.drafts import draft
from harvesting.producers.remote.connecting import WrongAddress, check_source
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import always, status
from tests.support.http import Reply, Scripted

HTML = {"Content-Type": "text/html"}


def page(body="", title="Home"):
    return f"<!DOCTYPE html><html><head><title>{title}</title></head><body>{body}</body></html>".encode()


class Repository(OaiSource):
    """A site with OAI-PMH at one path. A single-page application answers every other with its home page."""

    path = ""

    def __init__(self, oai_path, home="", *, is_application=False):
        super().__init__(3)
        self.oai_path, self.home, self.is_application = oai_path, home, is_application

    def answer(self, request):
        if request.path == self.oai_path:
            return super().answer(request)
        is_known = self.is_application or request.path in ("/", "/index.php/mills/index", "/omeka/")
        return Reply(page(self.home), 200, HTML) if is_known else Reply(page(title="Not found"), 404, HTML)


def test_a_home_page_fails_at_once_and_names_the_address_that_it_links_to(harvest, serve):
    elsewhere = serve(Scripted(lambda request: Reply()))
    links = f'<a href="{elsewhere.url}/oai">Our aggregator</a> <a href="/logout">Log out</a>'
    site = serve(Repository("/feeds/pmh", links + '<a href="feeds/pmh?verb=Identify">OAI-PMH</a>'))
    failed = harvest(f"{site.url}/")
    assert (failed.state, harvest.dataset.state, harvest.source.retry_at) == ("failed", "error", None)
    assert str(failed.error).startswith("The server gave a web page titled 'Home' in place of OAI-PMH. ")
    assert f"answers at {site.url}/feeds/pmh " in str(failed.error)
    assert failed.suggestion == {
        "type": "oai-pmh",
        "url": f"{site.url}/feeds/pmh",
        "options": {},
        "name": "Sample repository",
    }
    assert ([request.path for request in site.requests], elsewhere.requests) == (["/", "/", "/feeds/pmh"], [])
    assert harvest(failed.suggestion["url"]).added == 3


@pytest.mark.parametrize(
    ("pasted", "path"),
    [
        ("/home", "/server/oai/request"),
        ("/", "/oai/request"),
        ("/view/year/", "/cgi/oai2"),
        ("/index.php/mills/index", "/index.php/mills/oai"),
        ("/", "/index.php/index/oai"),
        ("/search?q=mills", "/oai2d"),
        ("/omeka/", "/omeka/oai-pmh-repository/request"),
        ("/", "/oai"),
        ("/cgi-bin/koha/opac-main.pl", "/cgi-bin/koha/oai.pl"),
    ],
)
def test_the_usual_paths_are_tried_one_at_a_time(harvest, serve, pasted, path):
    site = serve(Repository(path, is_application=pasted == "/home"))
    assert harvest(site.url + pasted).suggestion["url"] == site.url + path
    assert site.most_open == 1


def test_where_nothing_answers_the_search_is_bounded(harvest, serve):
    site = serve(Repository("/hidden", "".join(f'<a href="/oai/{n}">OAI</a>' for n in range(100))))
    site.is_application = True
    failed = harvest(f"{site.url}/a/b/c/d")
    assert (failed.suggestion, harvest.dataset.state, len(site.requests)) == (None, "error", 22)
    assert "Check the address: ask the source's staff for that of its OAI-PMH. (http" in str(failed.error)


def test_a_server_that_asks_for_a_rest_is_not_searched_further(harvest, serve):
    site = serve(Repository("/oai2d"))
    site.fault = lambda request, reply: Reply(status=429) if request.path != "/" else None
    assert harvest(f"{site.url}/").suggestion is None
    assert len(site.requests) == 3


MANIFEST = {"@context": "http://iiif.io/api/presentation/3/context.json", "type": "Collection", "items": []}
LIST = {"facets": [{"a": 1}], "hits": {"hits": [{"uuid": "a"}, {"uuid": "b"}]}}


@pytest.mark.parametrize(
    ("path", "body", "type", "options"),
    [
        ("/top", json.dumps(MANIFEST).encode(), "iiif", {}),
        ("/api/records", json.dumps(LIST).encode(), "json", {"record_path": "hits.hits", "id_path": "uuid"}),
        ("/all.json", b'[{"id": 1}]', "download", {}),
        ("/dump", gzip.compress(b"id,title\n1,Mills\n", mtime=0), "download", {}),
        ("/books.csv", b"id,title\n1,Mills\n", "download", {}),
    ],
)
def test_another_type_is_recognised_and_then_works(harvest, serve, path, body, type, options):
    url = serve(Scripted(lambda request: Reply(body))).url + path
    failed = harvest(url)
    assert failed.suggestion == {"type": type, "url": url, "options": options, "name": ""}
    assert f"harvest it with --type {type}" in str(failed.error)
    assert harvest(url, type=type, **options).state == "completed"


def test_adlib_and_oai_are_told_from_each_other_and_from_a_file(harvest, serve):
    museum, repository = serve(AdlibSource(3)), serve(OaiSource(3))
    assert harvest(f"{museum.url}?database=collect&search=all").suggestion["type"] == "adlib"
    assert harvest(type="adlib").added == 3
    for settings in ({"type": "adlib", "database": "collect"}, {"type": "download"}, {"type": "iiif"}):
        with pytest.raises(WrongAddress, match="It answers as OAI-PMH: harvest it with --type oai-pmh"):
            check_source(draft(None, {"url": repository.url, **settings}))


def test_a_host_that_does_not_exist_blocks_but_a_name_service_that_is_down_does_not(harvest, monkeypatch):
    def look_up(host, *args, **options):
        raise socket.gaierror(socket.EAI_NONAME if host == "typo.invalid" else socket.EAI_AGAIN, "No")

    for name in ("http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"):
        monkeypatch.delenv(name, raising=False)
    real = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda h, *a, **o: (look_up if ".invalid" in h else real)(h, *a, **o))
    assert "there is no such host" in str(harvest("http://typo.invalid/oai").error)
    assert harvest.dataset.state == "error"
    harvest("http://offline.invalid/oai")
    assert harvest.dataset.state == "retrying"


@pytest.mark.parametrize("damage", [status(200, page(title="Down for maintenance")), status(200), status(502, page())])
def test_trouble_at_the_right_address_is_still_retried(harvest, serve, damage):
    source = serve(OaiSource(3))
    source.fault = always(damage)
    harvest(source)
    assert (harvest.dataset.state, {request.path for request in source.requests}) == ("retrying", {"/oai"})


def test_one_odd_reply_is_not_taken_for_a_wrong_address(harvest, serve):
    source = serve(OaiSource(3))
    source.fault = lambda request, reply: Reply(page()) if len(source.requests) == 1 else None
    assert harvest(source).state == "completed"


def test_an_address_that_has_worked_is_never_called_wrong(harvest, serve):
    source = serve(OaiSource(3))
    harvest(source)
    source.fault = always(status(200, page()))
    assert (harvest().suggestion, harvest.dataset.state) == (None, "retrying")
    source.fault = None
    controls.retry_now(harvest.source)
    assert harvest.finish().state == "completed"


def test_a_suggestion_carries_no_secret(harvest, serve):
    site = serve(Repository("/oai"))
    failed = harvest(f"{site.url}/?apikey=hunter2hunter2")
    assert failed.suggestion["url"] == f"{site.url}/oai"
    assert "hunter2" not in str(failed.error) + failed.failed_replies.get().url
