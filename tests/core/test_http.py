"""The guard is tested with an injected resolver and a connection that can only go to this test's own server."""

import gzip
from ipaddress import ip_network
from itertools import repeat
from unittest import mock

import httpcore
import pytest

from harvestsite.core.errors import Busy, Misconfigured, Refused, Temporary, Unreachable
from harvestsite.core.reading.http import Barred, Client, ClientConfig, Credentials, failures, transports
from harvestsite.core.reading.http.guard import Guard
from tests.support.http import Reply, Scripted
from tests.support.site import free_port


def test_it_says_who_it_is_accepts_gzip_and_keeps_the_connection(serve):
    server = serve(Scripted(lambda request: Reply(gzip.compress(b"hello"), headers={"Content-Encoding": "gzip"})))
    with mock.patch.object(
        httpcore.SyncBackend, "connect_tcp", autospec=True, side_effect=httpcore.SyncBackend.connect_tcp
    ) as connect:
        bodies = [Client(ClientConfig(contact="me@example.org")).get(server.url).body for _ in range(3)]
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
    assert Client(ClientConfig()).get(f"{server.url}/5").body == b"here"
    with pytest.raises(Refused, match="redirects"):
        Client(ClientConfig()).get(f"{server.url}/6")


@pytest.mark.parametrize("headers", [{}, {"Location": "file:///nothing"}])
def test_a_redirect_to_nowhere_is_not_retried(serve, headers):
    with pytest.raises(Refused):
        Client(ClientConfig()).get(serve(Scripted(lambda request: Reply(status=302, headers=headers))).url)


def test_credentials_do_not_follow_a_redirect_to_another_pool(serve):
    other = serve(Scripted(lambda request: Reply()))
    first = serve(
        Scripted(
            lambda request: Reply(
                status=302, headers={"Location": f"{other.url}/?a=1&password={request.query['password']}"}
            )
        )
    )
    Client(ClientConfig(), Credentials("me", "pw", {"x-api-key": "k"}, {"password": "pw"})).get(first.url)
    assert {"authorization", "x-api-key"} <= first.requests[0].headers.keys()
    assert not {"authorization", "x-api-key"} & other.requests[0].headers.keys()
    assert other.requests[0].query == {"a": "1"}


@pytest.mark.parametrize(
    ("reply", "config", "error", "words"),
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
def test_limits_hold_while_streaming(serve, reply, config, error, words):
    with pytest.raises(error, match=words):
        Client(ClientConfig(**config)).get(serve(Scripted(lambda request: reply())).url)


def test_silence_and_a_refused_connection_are_told_apart(serve):
    server = serve(Scripted(lambda request: Reply()))
    server.latency = 1
    with pytest.raises(Temporary, match="sent nothing"):
        Client(ClientConfig(timeout=0.05)).get(server.url)
    with pytest.raises(Unreachable, match="Connection refused"):
        Client(ClientConfig()).get(f"http://127.0.0.1:{free_port()}/")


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
        assert Client(ClientConfig()).get(f"http://127.0.0.1:{port}/").body == f"127.0.0.1:{port}".encode()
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
    config, url = ClientConfig(resolver=lambda host, port: ["127.0.0.1"]), server.url.replace("127.0.0.1", "files.test")
    Client(config).get(url)
    with pytest.raises(Misconfigured, match="private address"):
        Client(config, trusted=False).get(url)
    assert len(server.requests) == 1


def test_a_public_source_cannot_redirect_into_the_private_network(serve):
    inner = serve(Scripted(lambda request: Reply(b"inside")))
    outer = serve(Scripted(lambda request: Reply(status=302, headers={"Location": inner.url})))
    assert Client(ClientConfig()).get(outer.url).body == b"inside"
    with (
        mock.patch("harvestsite.core.reading.http.client.is_public", return_value=True),
        pytest.raises(Misconfigured, match="private"),
    ):
        Client(ClientConfig()).get(outer.url)
    assert len(inner.requests) == 1


def redirect(location, **headers):
    return Reply(status=302, headers={"Location": location} | headers)


@pytest.mark.parametrize(
    ("query", "kept"),
    [
        ("token=theirs", {"token": "theirs"}),
        ("token=our+long%2Fsecret&token=theirs&a=1", {"token": "theirs", "a": "1"}),
        ("TOKEN=our%20long/secret", {}),
        ("key=our%20long%2Fsecret&a=1", {"a": "1"}),
        ("back=%2Foai%3Ftoken%3Dour%2520long%252Fsecret", {}),
    ],
)
def test_a_redirect_loses_our_secret_and_keeps_the_other_sides(serve, query, kept):
    other = serve(Scripted(lambda request: Reply()))
    first = serve(Scripted(lambda request: redirect(f"{other.url}/?{query}")))
    response = Client(ClientConfig(), Credentials(query={"token": "our long/secret"})).get(first.url)
    assert other.requests[0].query == kept
    assert "secret" not in response.url


@pytest.mark.parametrize(("query", "token"), [("", "ours"), ("?token=ours", "ours"), ("?token=signed", "signed")])
def test_a_redirect_within_the_origin_has_our_secret_unless_it_sets_its_own(serve, query, token):
    server = serve(Scripted(lambda request: redirect(f"/file{query}") if request.path == "/" else Reply()))
    Client(ClientConfig(), Credentials(query={"token": "ours"})).get(server.url)
    assert server.requests[1].query == {"token": token}


def test_cookies_are_kept_through_redirects_each_for_its_own_origin(serve):
    other = serve(Scripted(lambda request: redirect(f"{first.url}/in", **{"Set-Cookie": "sso=other; Path=/"})))
    first = serve(
        Scripted(
            lambda request: (
                Reply()
                if request.path == "/in"
                else redirect(other.url, **{"Set-Cookie": "session=first-secret; Domain=127.0.0.1; HttpOnly"})
            )
        )
    )
    client = Client(ClientConfig(), Credentials(headers={"Cookie": "session=old; theme=dark"}))
    client.get(first.url), client.get(first.url)
    assert [request.headers.get("cookie") for request in other.requests] == [None, "sso=other"]
    assert first.requests[1].headers["cookie"] == "session=first-secret; theme=dark"
    assert client.credentials.hide("No session first-secret, sso=other") == "No session [hidden], [hidden]"


@pytest.mark.parametrize(
    ("later", "path", "sent"),
    [
        ("a=2; Path=/", "/", "a=2"),
        ("b=2; Path=/oai", "/oai/request", "b=2; a=1"),
        ("b=2; Path=/oai", "/oai2", "a=1"),
        ("a=; Max-Age=0", "/", None),
        ("a=x; Expires=Thu, 01-Jan-1970 00:00:01 GMT", "/", None),
        ("nonsense", "/", "a=1"),
        ("b=" + "x" * 5000, "/", "a=1"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_cookie_is_replaced_taken_back_and_kept_to_its_path(serve, later, path, sent):
    lines = ["a=1", later, "c=3"]
    server = serve(Scripted(lambda request: Reply(headers={"Set-Cookie": lines.pop(0)})))
    client = Client(ClientConfig())
    client.get(server.url), client.get(server.url), client.get(server.url + path)
    assert server.requests[2].headers.get("cookie") == sent


WEB_PAGE = {"Content-Type": "text/html"}
BOT_CHECK = b"<!doctype html><html><head><title>Making sure you&#39;re not a bot!</title></head></html>"


@pytest.mark.parametrize(
    "reply",
    [
        Reply(b"<html></html>", 403, {"cf-mitigated": "challenge"}),
        Reply(b"", 202, {"x-amzn-waf-action": "challenge"}),
        Reply(b"", 405, {"x-amzn-waf-action": "captcha"}),
        Reply(BOT_CHECK, 200, WEB_PAGE),
        Reply(gzip.compress(BOT_CHECK), 503, WEB_PAGE | {"Content-Encoding": "gzip"}),
        Reply(b"<html><body>This error was generated by Mod_Security.</body></html>", 406),
        Reply(b"error code: 1010", 403),
    ],
)
def test_a_firewall_is_named_with_the_user_agent_to_admit(serve, reply):
    server, client = serve(Scripted(lambda request: reply)), Client(ClientConfig(contact="me@example.org"))

    def download():
        with client.stream("GET", server.url) as stream:
            stream.raise_for_status()
            list(stream.chunks())

    for ask in (download, lambda: client.get(server.url)):
        with pytest.raises(Barred, match=r'firewall or bot check.*admit the User-Agent "Harvestsite/.*me@example'):
            ask()


@pytest.mark.parametrize(
    "reply",
    [
        Reply(b"<html><body>On the history of the captcha</body></html>" + b" " * 99_000, 200, WEB_PAGE),
        Reply(b"<record><title>Just a moment...</title></record>"),
        Reply(b"<html><body>Forbidden</body></html>", 403, WEB_PAGE | {"Server": "cloudflare"}),
    ],
)
def test_an_ordinary_reply_is_not_taken_for_a_firewalls(serve, reply):
    server = serve(Scripted(lambda request: reply))
    with Client(ClientConfig()).stream("GET", server.url) as stream:
        assert b"".join(stream.chunks()) == Client(ClientConfig()).get(server.url).body == reply.body


def test_a_firewall_that_says_when_to_come_back_is_obeyed(serve):
    server = serve(Scripted(lambda request: Reply(b"", 429, {"cf-mitigated": "challenge", "Retry-After": "60"})))
    with pytest.raises(Busy, match="firewall") as caught:
        Client(ClientConfig()).get(server.url)
    assert caught.value.wait == 60


@pytest.mark.parametrize(("bundle", "is_advised"), [("", True), ("/etc/ours.pem", False)])
def test_a_bundle_of_authorities_is_advised_only_where_none_is_set(bundle, is_advised):
    with pytest.raises(Unreachable) as caught, failures.translated("url", 1, bundle):
        raise httpcore.ConnectError("[SSL: CERTIFICATE_VERIFY_FAILED] unable to get local issuer certificate")
    assert ("HARVESTSITE_CA_BUNDLE" in str(caught.value)) == is_advised


@pytest.mark.parametrize(
    ("said", "meant"),
    [
        ("[SSL: CERTIFICATE_VERIFY_FAILED] certificate verify failed: certificate has expired (_ssl.c:992)", "expired"),
        ("[SSL: CERTIFICATE_VERIFY_FAILED] certificate verify failed: Hostname mismatch (_ssl.c:992)", "another name"),
        ("[SSL: CERTIFICATE_VERIFY_FAILED] certificate verify failed: self-signed certificate", "not signed by"),
        ("[SSL: WRONG_VERSION_NUMBER] wrong version number (_ssl.c:992)", "secure connection (wrong version number)"),
    ],
)
def test_a_failed_secure_connection_is_told_in_plain_words(said, meant):
    with pytest.raises(Unreachable) as caught, failures.translated("url", 1):
        raise httpcore.ConnectError(said)
    assert meant in str(caught.value)
    assert "ssl" not in str(caught.value).lower()
