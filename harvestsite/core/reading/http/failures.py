"""Turns httpx's errors and HTTP's statuses into our own few kinds."""

import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import responses

import httpcore
import httpx

from harvestsite.core.errors import Busy, Misconfigured, Refused, RemoteError, Temporary, Unreachable
from harvestsite.core.reading.http.guard import NO_SUCH_HOST
from harvestsite.core.text import one_line

LONGEST_WAIT = 30 * 86400


def http_date(text: str | None) -> datetime | None:
    try:
        when = parsedate_to_datetime(text or "")
    except (ValueError, OverflowError):
        return None
    return when if when.tzinfo else when.replace(tzinfo=UTC)


def retry_after(headers: Mapping[str, str]) -> float | None:
    """Seconds. A date is measured against the server's own clock."""
    text = headers.get("retry-after", "").strip()
    if re.fullmatch(r"\d+(\.\d*)?", text, re.ASCII):
        return min(float(text), LONGEST_WAIT)
    if until := http_date(text):
        now = http_date(headers.get("date"))
        return min(max(until.timestamp() - (now.timestamp() if now else time.time()), 0), LONGEST_WAIT)
    return None


def for_status(status: int, headers: Mapping[str, str], url: str, body: bytes = b"", detail: str = "") -> RemoteError:
    message = f"The server answered {status} {responses.get(status, '')}".rstrip()
    message += f": {one_line(detail).rstrip('.')}." if detail else "."
    if status in (429, 503):
        busy = Busy(message, url=url, status=status, raw=body)
        busy.wait = retry_after(headers)
        return busy
    if status >= 500 or status == 408:
        return Temporary(message, url=url, status=status, raw=body)
    if status in (401, 403, 407):
        return Misconfigured(f"{message} Check the credentials.", url=url, status=status, raw=body)
    hint = " Check the address." if status == 404 else ""
    return Refused(message + hint, url=url, status=status, raw=body)


@contextmanager
def translated(url: str, timeout: float, ca_bundle: str = "") -> Iterator[None]:
    try:
        yield
    except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError, httpcore.ConnectError) as error:
        unreachable = Unreachable(_cannot_connect(error, ca_bundle), url=url)
        unreachable.is_unknown_host = NO_SUCH_HOST in str(error)
        raise unreachable from None
    except httpx.TimeoutException:
        raise Temporary(f"The server sent nothing for {timeout:g} seconds.", url=url) from None
    except httpx.LocalProtocolError:  # its text quotes the header, which may be a credential
        raise Misconfigured("The request has a header that HTTP forbids.", url=url) from None
    except httpx.TransportError as error:
        raise Temporary(f"The reply broke off: {one_line(str(error)).rstrip('.')}.", url=url) from None


def _cannot_connect(error: Exception, ca_bundle: str) -> str:
    reason = re.sub(r"^\[Errno -?\d+\] ", "", str(error)) or "timed out"
    if "CERTIFICATE_VERIFY_FAILED" in reason and re.search("expired|mismatch|not yet valid", reason):
        hint = "Only the server's staff can mend its certificate."
    elif "CERTIFICATE_VERIFY_FAILED" in reason and ca_bundle:
        hint = f"Its authority is not among those in {ca_bundle}."
    elif "CERTIFICATE_VERIFY_FAILED" in reason:
        hint = "If its certificate comes from your own authority, set HARVESTSITE_CA_BUNDLE."
    elif "SSL" in reason:
        hint = "Check whether the address should begin with http:// instead."
    elif "looked up" in reason:
        hint = "Check the spelling of the address, and this machine's network."
    else:
        hint = "Check the host and port, and that the server is running."
    return f"Could not connect: {one_line(reason)}. {hint}"
