import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import httpx

from harvestsite.core.errors import Refused, Temporary
from harvestsite.core.reading import compression
from harvestsite.core.reading.http import failures, firewalls, waits


class TooLarge(Refused):
    """A reply that is too large for a page. It may be a file."""


def charset_of(headers: httpx.Headers) -> str:
    """The charset that a reply declares.

    Empty unless the reply is a kind of text: some servers add their default to any type.
    """
    found = re.search(r"(?:text/|xml|json|csv).*charset=\"?([\w.:-]+)", headers.get("content-type", "")[:200], re.I)
    return found[1] if found else ""


@dataclass(frozen=True)
class Response:
    url: str
    """Without credentials."""
    status: int
    headers: httpx.Headers
    body: bytes

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def raise_for_status(self, detail: str = "") -> None:
        if not self.ok:
            raise failures.for_status(self.status, self.headers, self.url, self.body, detail)


class Stream:
    """A reply whose body has not been read yet."""

    def __init__(self, response: httpx.Response, url: str, timeout: float, user_agent: str = "") -> None:
        self._response, self._timeout, self._user_agent = response, timeout, user_agent
        self.url, self.status, self.headers = url, response.status_code, response.headers

    def raise_for_status(self) -> None:
        if not 200 <= self.status < 300:
            if self.status in (*firewalls.REFUSING, 429, 503):
                with suppress(Temporary, httpx.StreamError):
                    self._look_at(self._head(self._pieces()))
            raise failures.for_status(self.status, self.headers, self.url)

    def raw(self) -> Iterator[bytes]:
        """The body as it was sent, whatever its Content-Encoding. Temporary if it is cut short."""
        pieces = self._pieces()
        if "html" in self.headers.get("content-type", ""):  # or a bot check's page would be taken for the file
            head = self._head(pieces)
            self._look_at(head)
            yield head
        yield from pieces

    def _pieces(self) -> Iterator[bytes]:
        with failures.translated(self.url, self._timeout):
            pieces = self._response.iter_raw()
            while True:
                with waits.current().around():
                    piece = next(pieces, None)
                if piece is None:
                    return
                yield piece

    @staticmethod
    def _head(pieces: Iterator[bytes]) -> bytes:
        head = b""
        while len(head) < firewalls.HEAD_BYTES and (piece := next(pieces, None)) is not None:
            head += piece
        return head

    def _look_at(self, head: bytes) -> None:
        with suppress(compression.Damaged):
            head = next(compression.decompress("gzip", iter([head])), b"")
        firewalls.refuse_if_barred(self.status, self.headers, head, self.url, self._user_agent)

    def chunks(self) -> Iterator[bytes]:
        """The body with its Content-Encoding undone, in pieces that stay small however well it was compressed."""
        return self._decoded(self.raw())

    def _decoded(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        if self.headers.get("content-encoding", "").strip().lower() in ("gzip", "x-gzip", "deflate"):
            return inflate(pieces, self.url)
        return pieces

    def read(self, max_bytes: int, seconds: float) -> Response:
        with waits.current().around():
            body = waits.current().gather(self._within(max_bytes, seconds))
        firewalls.refuse_if_barred(self.status, self.headers, body, self.url, self._user_agent)
        return Response(self.url, self.status, self.headers, body)

    def _within(self, max_bytes: int, seconds: float) -> Iterator[bytes]:
        deadline, size = time.monotonic() + seconds, 0
        for chunk in self._decoded(self._pieces()):
            size += len(chunk)
            if size > max_bytes:
                limit = f"{max_bytes / 1024**2:g} MB (HARVESTSITE_MAX_PAGE_MB)"
                raise TooLarge(f"The reply is larger than {limit}.", url=self.url)
            if time.monotonic() > deadline:
                limit = f"{seconds:g} seconds (HARVESTSITE_PAGE_DEADLINE_SECONDS)"
                raise Temporary(f"The reply had not ended after {limit}.", url=self.url)
            yield chunk


def inflate(chunks: Iterator[bytes], url: str) -> Iterator[bytes]:
    """Undo gzip, of one member or several, or zlib."""
    try:
        yield from compression.decompress("gzip", chunks)
    except compression.Damaged as error:
        raise Temporary(f"The reply is damaged or cut off: {error}.", url=url) from None
