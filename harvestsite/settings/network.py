"""Outgoing requests."""

import ipaddress
from pathlib import Path

from . import environment as env

CONTACT = env.text("CONTACT")
"""A mail address, which sources see in our requests and published repositories show."""
if not CONTACT.isprintable():
    raise env.refuse("CONTACT", "a mail address on one line")
CA_BUNDLE = env.text("CA_BUNDLE")
"""A PEM file of authorities to trust beside the usual ones."""
if CA_BUNDLE and not Path(CA_BUNDLE).is_file():
    raise env.refuse("CA_BUNDLE", "a file of PEM certificates")
PAGE_RETRY_SECONDS = env.number("PAGE_RETRY_SECONDS", 5)
"""The first pause after a failed request. It then doubles."""
REQUEST_TIMEOUT_SECONDS = env.number("REQUEST_TIMEOUT_SECONDS", 180, least=0.01)
"""The longest silence from a server."""
PAGE_DEADLINE_SECONDS = env.number("PAGE_DEADLINE_SECONDS", 5 * REQUEST_TIMEOUT_SECONDS, least=0.01)
"""The longest time for a whole page. By default five time-outs."""
MAX_PAGE_BYTES = int(env.number("MAX_PAGE_MB", 64, least=0.001) * env.MEGABYTE)
"""One page once unpacked, or one record of a file."""
FILE_ROOTS = [Path(root).expanduser().resolve() for root in env.items("FILE_ROOTS")]
"""Folders, separated by commas, under which `file:` addresses work."""
_networks = env.items("ALLOWED_NETWORKS")
"""Private networks, as CIDRs, that a deposit, a link or a public source's redirect may reach."""
try:
    ALLOWED_NETWORKS = [ipaddress.ip_network(network, strict=False) for network in _networks]
except ValueError:
    raise env.refuse("ALLOWED_NETWORKS", "networks separated by commas, such as 10.1.0.0/16") from None
