"""Outgoing requests."""

import ipaddress
from pathlib import Path

from . import environment as env

CONTACT = env.text("CONTACT")
if not CONTACT.isprintable():
    raise env.refuse("CONTACT", "a mail address on one line")
CA_BUNDLE = env.text("CA_BUNDLE")
if CA_BUNDLE and not Path(CA_BUNDLE).is_file():
    raise env.refuse("CA_BUNDLE", "a file of PEM certificates")
PAGE_RETRY_SECONDS = env.number("PAGE_RETRY_SECONDS", 5)
REQUEST_TIMEOUT_SECONDS = env.number("REQUEST_TIMEOUT_SECONDS", 180, least=0.01)
PAGE_DEADLINE_SECONDS = env.number("PAGE_DEADLINE_SECONDS", 5 * REQUEST_TIMEOUT_SECONDS, least=0.01)
MAX_PAGE_BYTES = int(env.number("MAX_PAGE_MB", 64, least=0.001) * env.MEGABYTE)
FILE_ROOTS = [Path(root).expanduser().resolve() for root in env.items("FILE_ROOTS")]
try:
    ALLOWED_NETWORKS = [ipaddress.ip_network(network, strict=False) for network in env.items("ALLOWED_NETWORKS")]
except ValueError:
    raise env.refuse("ALLOWED_NETWORKS", "networks separated by commas, such as 10.1.0.0/16") from None
