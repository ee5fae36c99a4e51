"""Which addresses a request may reach. The address that is checked is the one that is connected to."""

import socket
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from typing import Any

import httpcore

from harvestsite.core.errors import Misconfigured
from harvestsite.core.reading.http.waits import InterruptibleBackend

Network = IPv4Network | IPv6Network
Resolver = Callable[[str, int], Sequence[str]]
NAT64 = IPv6Network("64:ff9b::/96")


class LookupFailed(httpcore.ConnectError):
    """The name service gave no address for the host."""

    def __init__(self, host: str, *, is_unknown_host: bool) -> None:
        why = ", as there is no such host" if is_unknown_host else ""
        super().__init__(f"the host name {host} could not be looked up{why}")
        self.is_unknown_host = is_unknown_host


def resolve(host: str, port: int) -> list[str]:
    return list(dict.fromkeys(str(info[4][0]) for info in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)))


def _plain(text: str) -> IPv4Address | IPv6Address:
    """An IPv4 address can hide inside an IPv6 one in three ways."""
    address = ip_address(text.partition("%")[0])
    if isinstance(address, IPv6Address):
        if address in NAT64:
            return IPv4Address(address.packed[-4:])
        return address.ipv4_mapped or address.sixtofour or address
    return address


def is_public(text: str) -> bool:
    address = _plain(text)
    site_local = isinstance(address, IPv6Address) and address.is_site_local
    return address.is_global and not (address.is_multicast or address.is_reserved or site_local)


@dataclass(frozen=True)
class Guard:
    allow_private: bool
    allowed_networks: tuple[Network, ...] = ()
    resolver: Resolver = resolve

    def allows(self, text: str) -> bool:
        address = _plain(text)
        if address.is_link_local:  # where cloud hosts keep their own credentials
            return False
        return self.allow_private or is_public(text) or any(address in network for network in self.allowed_networks)

    def addresses(self, host: str, port: int) -> list[str]:
        """The host's addresses that may be reached."""
        try:
            found = self.resolver(host, port)
        except (OSError, UnicodeError) as error:
            is_unknown = isinstance(error, socket.gaierror) and error.errno == socket.EAI_NONAME
            raise LookupFailed(host, is_unknown_host=is_unknown) from error
        allowed = [address for address in found if self.allows(address)]
        if allowed:
            return allowed
        if _plain(found[0]).is_link_local:
            raise Misconfigured(f"{host} has a link-local address ({found[0]}), and those are never requested.")
        raise Misconfigured(
            f"{host} has a private address ({found[0]}). "
            "Whoever runs this site can allow it (HARVESTSITE_ALLOWED_NETWORKS)."
        )


class GuardedBackend(InterruptibleBackend):
    """Connects to the checked address itself, so that a second look-up cannot give another."""

    def __init__(self, guard: Guard) -> None:
        self.guard = guard

    def connect_tcp(
        self,
        host: str,
        port: int,
        timeout: float | None = None,
        local_address: str | None = None,
        socket_options: Iterable[Any] | None = None,
    ) -> httpcore.NetworkStream:
        *others, last = self.guard.addresses(host, port)
        for address in others:
            try:
                return super().connect_tcp(address, port, timeout, local_address, socket_options)
            except (httpcore.ConnectError, httpcore.ConnectTimeout):
                continue
        return super().connect_tcp(last, port, timeout, local_address, socket_options)
