"""A process's kept-alive connections: pools for each guard, so that none reuses what a laxer one opened."""

import os
import ssl
import urllib.request
from contextlib import suppress
from functools import cache, lru_cache

import httpcore
import httpx

from harvestsite.core.adapters.httpx import connect_through
from harvestsite.core.reading.http.guard import Guard, GuardedBackend
from harvestsite.core.reading.http.urls import DEFAULT_PORTS
from harvestsite.core.reading.http.waits import InterruptibleBackend

LIMITS = httpx.Limits(max_connections=None, max_keepalive_connections=20, keepalive_expiry=30)
KEPT_ORIGINS = 256


@cache
def _tls(scheme: str, ca_bundle: str) -> ssl.SSLContext:
    if scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # never used, and loading the certificates is slow
    context = httpx.create_ssl_context()
    if ca_bundle:
        context.load_verify_locations(ca_bundle)
    return context


@lru_cache(maxsize=KEPT_ORIGINS)
def _transport(guard: Guard, origin: tuple[str, str, int], ca_bundle: str, proxy: str | None) -> httpx.HTTPTransport:
    """One for each origin, since a pool looks at all of its connections for every request."""
    tls = _tls(origin[0], ca_bundle)
    if proxy:
        transport = httpx.HTTPTransport(verify=tls, proxy=proxy)
        connect_through(transport, InterruptibleBackend())
    else:
        transport = httpx.HTTPTransport(verify=tls, limits=LIMITS)
        connect_through(transport, GuardedBackend(guard))
    return transport


os.register_at_fork(after_in_child=_transport.cache_clear)


@lru_cache(maxsize=1024)
def proxy_for(scheme: str, host: str, port: int) -> str | None:
    proxies = urllib.request.getproxies_environment()
    proxy = proxies.get(scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass_environment(f"{host}:{port}", proxies):  # type: ignore[attr-defined]
        return None
    return proxy if "://" in proxy else f"http://{proxy}"


def send(request: httpx.Request, guard: Guard, ca_bundle: str) -> tuple[httpx.Response, str | None]:
    """The open response, and the address that it came from if that is known."""
    scheme = request.url.scheme
    host = request.url.raw_host.decode()
    port = request.url.port or DEFAULT_PORTS[scheme]
    proxy = proxy_for(scheme, host, port)
    address = None
    if proxy:
        # The proxy makes the connection, so all that can be checked is our own look-up. Behind a proxy there may be
        # no name service; only an operator's URL goes out unchecked then.
        with suppress(*([httpcore.ConnectError] if guard.allow_private else [])):
            address = guard.addresses(host, port)[0]
    response = _transport(guard, (scheme, host, port), ca_bundle, proxy).handle_request(request)
    if not proxy and response.is_redirect:
        with suppress(OSError):
            address = response.extensions["network_stream"].get_extra_info("server_addr")[0]
    return response, address
