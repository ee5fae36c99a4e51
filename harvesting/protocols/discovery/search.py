"""Tells a wrong address from a bad moment, and looks for the right one: one request at a time, at that origin alone."""

import re
import time
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple
from urllib.parse import urlsplit

from httpx import Headers

from harvesting.protocols.base import Protocol
from harvesting.protocols.discovery import candidates
from harvesting.protocols.discovery.recognising import Suggestion, recognise
from harvesting.protocols.oai import OaiPmh
from harvestsite.core.errors import Busy, Misconfigured, Refused, RemoteError, Unexpected, Unreachable, WrongEncoding
from harvestsite.core.notices import Notice, about
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Barred, Client, Response, TooLarge, firewalls, waits
from harvestsite.core.reading.http.client import with_query
from harvestsite.core.reading.http.failures import CHECK_ADDRESS

MOST_PROBES = 20
SECONDS = 30
PROBE_SECONDS = 10
HEAD_BYTES = 1024**2
NOT_HERE = (400, 404, 405, 410)
PASSING = re.compile(
    r"mainten|unavailable|temporar|try again|too (busy|many)|overload|\bdown\b|offline"
    r"|time.?out|error|exception|gateway|wartung|onderhoud|mantenimiento|manutenzione|manutenção",
    re.I,
)
"""What a server says in place of its reply when it is in trouble."""


class Diagnosis(NamedTuple):
    notice: Notice
    suggestion: Suggestion | None


def may_be_wrong(error: RemoteError) -> bool:
    """Whether the first request to a source could have failed in this way because of its address or its type."""
    if isinstance(error, Unreachable):
        return error.is_unknown_host
    if isinstance(error, Unexpected):
        return error.quote != "" and not PASSING.search(error.quote or "")
    is_refusal = isinstance(error, Refused | Misconfigured) and not isinstance(error, Barred | WrongEncoding)
    is_telling = error.status in NOT_HERE if error.status else bool(error.raw) or isinstance(error, TooLarge)
    return is_refusal and error.url.startswith("http") and is_telling


def explain(protocol: Protocol, type: str, error: RemoteError, pause_seconds: float = 0) -> Diagnosis | None:
    """After an error that `may_be_wrong`. None if the address does answer as that type, so the fault is another."""
    if isinstance(error, Unreachable) or protocol.needs_api_key:  # such a service has no pages, and fixed paths
        return Diagnosis(error.notice, None)
    http = copy(protocol.http)
    http.config = replace(http.config, timeout=min(http.config.timeout, PROBE_SECONDS))
    search = _Search(http, protocol.url, pause_seconds)
    suggestion = None
    try:
        is_whole = error.raw and not (error.status or isinstance(error, Unexpected))  # and so need not be asked again
        page = Response(error.url, 200, Headers(), error.raw) if is_whole else search.look(protocol.url)
        fitting = recognise(page, protocol.url) if page else []
        if any(each.type == type for each in fitting):
            return None
        suggestion = next(iter(fitting), None)
        if suggestion is None and page and (not page.ok or xml.sniff(page.body).kind == "web page"):
            suggestion = search.nearby(page)
    except (Busy, Barred, Unreachable):
        pass
    if suggestion and (suggestion.type, suggestion.url) == (type, protocol.url):
        return None
    if suggestion:
        kept = tuple(each for each in error.notice.remedies if each != CHECK_ADDRESS)
        return Diagnosis(replace(error.notice, remedies=(*kept, suggestion.advice(type, protocol.url))), suggestion)
    if isinstance(error, Unexpected):
        advice = about("url", f"Check the address: ask the source's staff for that of its {protocol.label}.")
        return Diagnosis(error.notice if protocol.reads_files else error.notice.advised(advice), None)
    return Diagnosis(error.notice, None) if error.status else None


@dataclass
class _Search:
    http: Client
    url: str
    pause_seconds: float

    def __post_init__(self) -> None:
        self.deadline = time.monotonic() + SECONDS

    def nearby(self, page: Response) -> Suggestion | None:
        for url in islice(dict.fromkeys(self._places(page)), MOST_PROBES):
            is_oai = not candidates.OTHER.search(url)
            reply = self.look(with_query(url, {"verb": "Identify"}) if is_oai else url)
            if reply:
                # The address that answered, where the site has moved it.
                found = recognise(reply, reply.url if "verb=" in reply.url else url)
                if found and found[0].type in (("oai-pmh",) if is_oai else ("adlib", "iiif")):
                    return found[0]
        return None

    def _places(self, page: Response) -> Iterator[str]:
        parts = urlsplit(self.url)
        origin = f"{parts.scheme}://{parts.netloc}"
        for link in candidates.links_in(page, origin):
            yield link if candidates.OTHER.search(link) else OaiPmh.split_url(link)[0]
        yield from candidates.usual_places(self.url, origin)

    def look(self, url: str) -> Response | None:
        """The start of the reply, whatever its status. Raises if the server wants no more requests."""
        if time.monotonic() + self.pause_seconds > self.deadline:
            return None
        with waits.current().around():
            time.sleep(self.pause_seconds)
        try:
            with self.http.stream("GET", url) as stream:
                if stream.status in (429, 503):
                    stream.raise_for_status()
                head = b""
                for chunk in stream.chunks():
                    head = head + chunk
                    if len(head) > HEAD_BYTES or time.monotonic() > self.deadline:
                        break
        except (Busy, Barred, Unreachable):
            raise
        except RemoteError:
            return None
        firewalls.refuse_if_barred(stream.status, stream.headers, head, url, self.http.headers["User-Agent"])
        return Response(stream.url, stream.status, stream.headers, head)
