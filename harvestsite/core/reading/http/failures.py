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
from harvestsite.core.notices import Words, about
from harvestsite.core.reading.http.guard import LookupFailed
from harvestsite.core.text import one_line

LONGEST_WAIT = 30 * 86400
CHECK_CREDENTIALS = about("password", "Check the credentials.")
CHECK_ADDRESS = about("url", "Check the address.")
CERTIFICATE_FAULTS = {"expired": "has expired", "mismatch": "is for another name", "not yet valid": "is not valid yet"}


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
    until = http_date(text)
    if until:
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
        return Misconfigured(message, CHECK_CREDENTIALS, url=url, status=status, raw=body)
    return Refused(message, CHECK_ADDRESS if status == 404 else "", url=url, status=status, raw=body)


@contextmanager
def translated(url: str, timeout: float, ca_bundle: str = "") -> Iterator[None]:
    try:
        yield
    except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError, httpcore.ConnectError) as error:
        raise _unreachable(error, url, ca_bundle) from None
    except httpx.TimeoutException:
        raise Temporary(f"The server sent nothing for {timeout:g} seconds.", url=url) from None
    except httpx.LocalProtocolError:  # its text quotes the header, which may be a credential
        raise Misconfigured("The request has a header that HTTP forbids.", url=url) from None
    except httpx.TransportError as error:
        raise Temporary(f"The reply broke off: {one_line(str(error)).rstrip('.')}.", url=url) from None


def _unreachable(error: Exception, url: str, ca_bundle: str) -> Unreachable:
    reason = re.sub(r"^\[Errno -?\d+\] ", "", str(error)) or "timed out"
    lookup = error.__cause__ if isinstance(error, httpx.ConnectError) else error
    if isinstance(lookup, LookupFailed):
        remedy = about("url", "Check the spelling of the address, and this machine's network.")
        unreachable = Unreachable(f"Could not connect: {one_line(reason)}.", remedy, url=url)
        unreachable.is_unknown_host = lookup.is_unknown_host
        return unreachable
    cause, way_out = _in_plain_words(reason, ca_bundle)
    return Unreachable(f"Could not connect: {cause}.", way_out, url=url)


def _in_plain_words(reason: str, ca_bundle: str) -> tuple[str, Words]:
    """Why a connection failed, and what to do about it, from the words of the system or of OpenSSL."""
    if "CERTIFICATE_VERIFY_FAILED" in reason:
        for sign, fault in CERTIFICATE_FAULTS.items():
            if sign in reason:
                return f"the server's certificate {fault}", "Only the server's staff can mend it."
        cause = "the server's certificate is not signed by an authority that this site trusts"
        if ca_bundle:
            return cause, f"Its authority is not among those in {ca_bundle}."
        return cause, "If the authority is your own, whoever runs this site can add it (HARVESTSITE_CA_BUNDLE)."
    if "SSL" in reason:
        # OpenSSL's name for the fault is what the server's staff will ask for.
        named = re.search(r"\[SSL: (\w+)\]", reason)
        detail = f" ({named[1].replace('_', ' ').lower()})" if named else ""
        remedy = about("url", "Check whether the address should begin with http:// instead.")
        return f"the server did not agree on a secure connection{detail}", remedy
    return one_line(reason), about("url", "Check the host and port, and that the server is running.")
