import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import httpx

from ..errors import Refused, Temporary
from . import failures

CHUNK = 256 * 1024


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

    def __init__(self, response: httpx.Response, url: str, timeout: float) -> None:
        self._response, self._timeout = response, timeout
        self.url, self.status, self.headers = url, response.status_code, response.headers

    def raise_for_status(self) -> None:
        if not 200 <= self.status < 300:
            raise failures.for_status(self.status, self.headers, self.url)

    def raw(self) -> Iterator[bytes]:
        """The body as it was sent, whatever its Content-Encoding. Temporary if it is cut short."""
        with failures.translated(self.url, self._timeout):
            yield from self._response.iter_raw()

    def chunks(self) -> Iterator[bytes]:
        """The body with its Content-Encoding undone, in pieces that stay small however well it was compressed."""
        if self.headers.get("content-encoding", "").strip().lower() in ("gzip", "x-gzip", "deflate"):
            return inflate(self.raw(), self.url)
        return self.raw()

    def read(self, max_bytes: int, seconds: float) -> Response:
        deadline, chunks, size = time.monotonic() + seconds, [], 0
        for chunk in self.chunks():
            chunks.append(chunk)
            if (size := size + len(chunk)) > max_bytes:
                limit = f"{max_bytes / 1024**2:g} MB (HARVESTSITE_MAX_PAGE_MB)"
                raise Refused(f"The reply from {self.url} is larger than {limit}.", url=self.url)
            if time.monotonic() > deadline:
                limit = f"{seconds:g} seconds (HARVESTSITE_PAGE_DEADLINE_SECONDS)"
                raise Temporary(f"The reply from {self.url} had not ended after {limit}.", url=self.url)
        return Response(self.url, self.status, self.headers, b"".join(chunks))


def inflate(chunks: Iterator[bytes], url: str) -> Iterator[bytes]:
    """Undo gzip, of one member or several, or zlib."""
    inflater = None
    try:
        for data in chunks:
            while data:
                if inflater is None or inflater.eof:
                    if inflater and not (data := data.lstrip(b"\0\r\n")):  # padding after the last member
                        break
                    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
                yield inflater.decompress(data, CHUNK)
                data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        if inflater:
            yield inflater.flush()
    except zlib.error as error:
        raise Temporary(f"The compressed data from {url} is damaged: {error}.", url=url) from None
    if inflater and not inflater.eof:
        raise Temporary(f"The compressed data from {url} is cut off.", url=url)
