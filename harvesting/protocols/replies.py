"""What the XML protocols do alike with a URL and a reply."""

from collections.abc import Collection
from datetime import UTC, datetime
from urllib.parse import unquote_plus

from harvestsite.core.errors import Unexpected
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Response
from harvestsite.core.reading.http.failures import http_date
from harvestsite.core.reading.http.responses import charset_of


def take_parameters(url: str, names: Collection[str]) -> tuple[str, dict[str, str]]:
    """The URL without the named query parameters, and their values. Names are in lower case, and match in any."""
    base, _, query = url.partition("#")[0].partition("?")
    kept, taken = [], {}
    for pair in filter(None, query.replace("&amp;", "&").split("&")):
        name, _, value = pair.partition("=")
        if name.lower() in names:
            taken[name.lower()] = unquote_plus(value)
        else:
            kept.append(pair)
    return base + ("?" + "&".join(kept) if kept else ""), taken


def read_xml(response: Response, root: str, wanted: str, *, split: bool) -> tuple[xml.Element, list[str]]:
    """The reply's root and the repairs that it took. A bad status is left to the caller, unless there is no root."""
    try:
        parsed = xml.parse_page(
            response.body, response.url, root, record="record" if split else "", charset=charset_of(response.headers)
        )
    except xml.MalformedXml:
        response.raise_for_status()
        raise
    if parsed is None:
        response.raise_for_status()
        raise unexpected(response, wanted)
    return parsed


def unexpected(response: Response, wanted: str) -> Unexpected:
    found = xml.sniff(response.body)
    error = Unexpected(f"The server gave {found} in place of {wanted}.", url=response.url, raw=response.body)
    return error.quoting(found.said)


def clock_of(response: Response) -> datetime:
    """The server's time, or ours if it gives none."""
    return http_date(response.headers.get("date")) or datetime.now(UTC)
