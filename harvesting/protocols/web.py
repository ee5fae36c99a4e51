"""What the JSON protocols do alike: fetch a document, and follow the links that a source gives."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from json import JSONDecodeError
from typing import Any
from urllib.parse import urljoin, urlsplit

from harvesting.protocols import dotted
from harvesting.protocols.base import Protocol
from harvesting.protocols.replies import unexpected
from harvestsite.core.errors import Misconfigured, Refused, Temporary
from harvestsite.core.reading.http import Client, Response, origin_of
from harvestsite.core.reading.http.failures import CHECK_CREDENTIALS
from harvestsite.core.reading.http.responses import charset_of
from harvestsite.core.reading.xml import decoding
from harvestsite.core.text import one_line, printable

LONGEST_URL = 16_000
NOT_SENT = "The source's credentials go to no other host."
SECRET_NAME = re.compile(r"[^=]*(key|token|secret|auth|pass)", re.I)
ERROR_PATHS = (
    *("error.msg", "error.message", "error", "errors.0.title", "errors.0.message", "errors.0", "errors.error"),
    *("message", "detail"),
)


@dataclass
class JsonDocument:
    response: Response
    value: Any
    repairs: list[str]


@dataclass
class Web:
    """A source's own server, and the others that it names."""

    url: str
    http: Client
    accept: str

    @classmethod
    def of(cls, protocol: Protocol, accept: str) -> "Web":
        return cls(protocol.url, protocol.http, accept)

    def foreign_origin(self, url: str) -> str:
        """An address's origin, as `Step.origin` wants it: empty for the source's own."""
        origin = origin_of(url)
        return "" if origin == origin_of(self.url) else origin

    def link(self, base: str, reference: object) -> str:
        """The address that a document at `base` means, fit to store: without our secrets. Empty if it is none."""
        if not isinstance(reference, str) or not reference.strip() or len(reference) > LONGEST_URL:
            return ""
        try:
            parts = urlsplit(urljoin(base, reference.strip()))
            parts = parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="")
            is_abroad = bool(self.foreign_origin(parts.geturl()))
        except (ValueError, Misconfigured):
            return ""
        kept = [pair for pair in parts.query.split("&") if not self._is_secret(pair, is_abroad)]
        url = parts._replace(query="&".join(kept)).geturl()
        return url if printable(url) == url else ""

    def _is_secret(self, pair: str, is_abroad: bool) -> bool:
        """Servers copy the query, and so the key, into their links."""
        ours = self.http.credentials
        return ours.is_copied_in(pair) or bool((is_abroad or SECRET_NAME.match(pair)) and ours.is_quoted_in(pair))

    def fetch(self, url: str) -> JsonDocument:
        with self._client_for(url) as client:
            is_set = any(name.lower() == "accept" for name in client.credentials.headers)
            response = client.request("GET", url, headers={} if is_set else {"Accept": self.accept})
            return _read(response)

    def probe(self) -> None:
        """Raises if the source's own address does not answer. The body is left unread."""
        with self.http.stream("GET", self.url) as stream:
            stream.raise_for_status()

    @contextmanager
    def _client_for(self, url: str) -> Iterator[Client]:
        if not self.foreign_origin(url):
            yield self.http
            return
        try:
            yield Client(self.http.config, trusted=False)
        except Misconfigured as error:  # no setting of this source is at fault, so it must not block the dataset
            remedies = [NOT_SENT if each == CHECK_CREDENTIALS else each for each in error.notice.remedies]
            raise Refused(
                error.notice.cause, *remedies, url=error.url or url, status=error.status, raw=error.raw
            ) from None


def error_in(value: Any) -> str:
    """What a reply says has gone wrong."""
    return next((one_line(text) for path in ERROR_PATHS if (text := dotted.text_at(value, path))), "")


def _read(response: Response) -> JsonDocument:
    repairs: set[str] = set()
    try:
        value = _parse(response, repairs)
    except dotted.TooManyValues as error:
        raise Refused(f"The reply is too large: {error}. Ask for smaller pages.", url=response.url) from None
    except ValueError as error:
        response.raise_for_status()
        if not response.body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
            raise unexpected(response, "JSON") from None
        message = f"The reply is cut off or is not valid JSON: {one_line(str(error))}."
        broken = Temporary(message, url=response.url, raw=response.body)
        broken.offset = len(error.doc[: error.pos].encode()) if isinstance(error, JSONDecodeError) else None
        raise broken from None
    response.raise_for_status("" if response.ok else error_in(value))
    return JsonDocument(response, value, sorted(repairs))


def _parse(response: Response, repairs: set[str]) -> Any:
    try:
        return dotted.parse(response.body)
    except UnicodeError:
        return dotted.parse("".join(decoding.decode(iter([response.body]), charset_of(response.headers), repairs)))
