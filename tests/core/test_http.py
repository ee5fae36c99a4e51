"""The guard is tested with an injected resolver and a connection that can only go to this test's own server."""

import gzip
from ipaddress import ip_network
from itertools import repeat
from unittest import mock

import httpcore
import pytest

from harvestsite.core.errors import Busy, Misconfigured, Refused, Temporary, Unreachable
from harvestsite.core.http import Client, Credentials, Manners, failures, transports
from harvestsite.core.http.guard import Guard
from tests.support.http import Reply, Scripted
from tests.support.site import free_port


def test_it_says_who_it_is_accepts_gzip_and_keeps_the_connection(serve):
    server = serve(Scripted(lambda request: Reply(gzip.compress(b"hello"), headers={"Content-Encoding": "gzip"})))
    with mock.patch.object(
        httpcore.SyncBackend, "connect_tcp", autospec=True, side_effect=httpcore.SyncBackend.connect_tcp
    ) as connect:
        bodies = [Client(Manners(contact="me@example.org")).get(server.url).body for _ in range(3)]
    assert (bodies, connect.call_count) == ([b"hello"] * 3, 1)
    headers = server.requests[0].headers
    assert (headers["from"], headers["accept-encoding"]) == ("me@example.org", "gzip")
    assert headers["user-agent"].startswith("Harvestsite/")
    assert "me@example.org" in headers["user-agent"]


def test_five_redirects_are_followed_and_no_more(serve):
    def answer(request):
        left = int(request.path[1:])
        return Reply(status=302, headers={"Location": f"/{left - 1}"}) if left else Reply(b"here")

    server = serve(Scripted(answer))
    assert Client(Manners()).get(f"{server.url}/5").body == b"here"
    with pytest.raises(Refused, match="redirects"):
        Client(Manners()).get(f"{server.url}/6")


@pytest.mark.parametrize("headers", [{}, {"Location": "file:///nothing"}])
def test_a_redirect_to_nowhere_is_not_retried(serve, headers):
    with pytest.raises(Refused):
        Client(Manners()).get(serve(Scripted(lambda request: Reply(status=302, headers=headers))).url)


def test_credentials_do_not_follow_a_redirect_to_another_origin(serve):
    other = serve(Scripted(lambda request: Reply()))
    first = serve(
        Scripted(
            lambda request: Reply(
                status=302, headers={"Location": f"{other.url}/?a=1&password={request.query['password']}"}
            )
        )
    )
    Client(Manners(), Credentials("me", "pw", {"x-api-key": "k"}, {"password": "pw"})).get(first.url)
    assert {"authorization", "x-api-key"} <= first.requests[0].headers.keys()
    assert not {"authorization", "x-api-key"} & other.requests[0].headers.keys()
    assert other.requests[0].query == {"a": "1"}


@pytest.mark.parametrize(
    ("reply", "manners", "error", "words"),
    [
        (lambda: Reply(repeat(b"x" * 1000, 10_000)), {"max_bytes": 5000}, Refused, "MAX_PAGE_MB"),
        (
            lambda: Reply(gzip.compress(bytes(10**7)), headers={"Content-Encoding": "gzip"}),
            {"max_bytes": 10**5},
            Refused,
            "MAX_PAGE_MB",
        ),
        (lambda: Reply(b"slow"), {"deadline": 0}, Temporary, "DEADLINE"),
        (lambda: Reply([b"half"], headers={"Content-Length": "8"}), {}, Temporary, "broke off"),
        (lambda: Reply(gzip.compress(b"x" * 99)[:-4], headers={"Content-Encoding": "gzip"}), {}, Temporary, "cut off"),
    ],
)
def test_limits_hold_while_streaming(serve, reply, manners, error, words):
    with pytest.raises(error, match=words):
        Client(Manners(**manners)).get(serve(Scripted(lambda request: reply())).url)


def test_silence_and_a_refused_connection_are_told_apart(serve):
    server = serve(Scripted(lambda request: Reply()))
    server.latency = 1
    with pytest.raises(Temporary, match="sent nothing"):
        Client(Manners(timeout=0.05)).get(server.url)
    with pytest.raises(Unreachable, match="Connection refused"):
        Client(Manners()).get(f"http://127.0.0.1:{free_port()}/")


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        ("120", 120),
        ("Wed, 21 Oct 2015 07:29:00 GMT", 60),
        ("Wed, 21 Oct 2015 07:00:00 GMT", 0),
        ("soon", None),
        ("-5", None),
    ],
)
def test_retry_after_is_seconds_or_a_date_by_the_servers_clock(header, wait):
    error = failures.for_status(429, {"retry-after": header, "date": "Wed, 21 Oct 2015 07:28:00 GMT"}, "url")
    assert (type(error), error.wait) == (Busy, wait)


def test_the_proxy_variables_are_honoured(serve, monkeypatch):
    proxy = serve(Scripted(lambda request: Reply(request.headers["host"].encode())))
    port = free_port()
    monkeypatch.setenv("http_proxy", proxy.url)
    monkeypatch.setenv("no_proxy", "")
    try:
        assert Client(Manners()).get(f"http://127.0.0.1:{port}/").body == f"127.0.0.1:{port}".encode()
    finally:
        transports.proxy_for.cache_clear()


@pytest.mark.parametrize(
    ("address", "for_depositor", "for_operator"),
    [
        ("93.184.216.34", True, True),
        ("10.1.2.3", True, True),
        ("10.2.0.1", False, True),
        ("127.0.0.1", False, True),
        ("0.0.0.0", False, True),
        ("100.64.0.1", False, True),
        ("::ffff:127.0.0.1", False, True),
        ("64:ff9b::7f00:1", False, True),
        ("169.254.1.1", False, False),
        ("::ffff:169.254.1.1", False, False),
        ("fe80::1%lo", False, False),
    ],
)
def test_which_addresses_are_allowed(address, for_depositor, for_operator):
    allowed = (ip_network("10.1.0.0/16"), ip_network("169.254.0.0/16"))
    assert (Guard(False, allowed).allows(address), Guard(True).allows(address)) == (for_depositor, for_operator)


def test_a_depositor_reaches_no_private_address_even_over_a_connection_that_is_open(serve):
    server = serve(Scripted(lambda request: Reply()))
    manners, url = Manners(resolver=lambda host, port: ["127.0.0.1"]), server.url.replace("127.0.0.1", "files.test")
    Client(manners).get(url)
    with pytest.raises(Misconfigured, match="private address"):
        Client(manners, trusted=False).get(url)
    assert len(server.requests) == 1


def test_a_public_source_cannot_redirect_into_the_private_network(serve):
    inner = serve(Scripted(lambda request: Reply(b"inside")))
    outer = serve(Scripted(lambda request: Reply(status=302, headers={"Location": inner.url})))
    assert Client(Manners()).get(outer.url).body == b"inside"
    with (
        mock.patch("harvestsite.core.http.client.is_public", return_value=True),
        pytest.raises(Misconfigured, match="private"),
    ):
        Client(Manners()).get(outer.url)
    assert len(inner.requests) == 1
