"""The URL of a Solr core, as people paste it."""

import re
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line

HANDLER = re.compile(r"(?<!/solr)/(update(/json(/docs)?)?|select|query|admin/ping)$")


class Address(NamedTuple):
    url: str
    """Without credentials."""
    username: str = ""
    password: str = ""


def read_address(text: str) -> Address:
    """Takes the core's URL, that of one of its handlers, or that of its page in Solr's admin."""
    shown = one_line(text.rpartition("@")[2])
    invalid = InvalidInput(f"“{shown}” is not the URL of a Solr core. It should look like http://HOST:8983/solr/CORE.")
    try:
        parts = urlsplit(text.strip())
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise invalid
    except ValueError:
        raise invalid from None
    path = HANDLER.sub("", parts.path.rstrip("/"))
    page = re.match(r"/([\w.-]+)", parts.fragment)
    if page:
        path += f"/{page[1]}"
    url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{path}"
    if path == "/solr" or " " in url or not url.isprintable():
        raise invalid
    return Address(url, unquote(parts.username or ""), unquote(parts.password or ""))
