"""Who is asking, as far as the network can tell."""

import ipaddress

from django.conf import settings
from django.http import HttpRequest


def client_of(request: HttpRequest) -> str:
    """The client's address.

    Each proxy appends the address that it saw. What stands before those is the client's own word.
    """
    hops = [*request.headers.get("X-Forwarded-For", "").split(","), request.META.get("REMOTE_ADDR", "")]
    hops = [hop.strip() for hop in hops if hop.strip()] or [""]
    for text in (hops[-min(settings.PROXIES + 1, len(hops))], hops[-1]):
        without_port = text[1:].partition("]")[0] if text.startswith("[") else text.rpartition(":")[0]
        try:
            address = ipaddress.ip_address(without_port if text.startswith("[") or text.count(":") == 1 else text)
        except ValueError:
            continue
        if isinstance(address, ipaddress.IPv6Address):  # one machine may have a whole /64
            return str(address.ipv4_mapped or ipaddress.ip_network((int(address), 64), strict=False))
        return str(address)
    return ""
