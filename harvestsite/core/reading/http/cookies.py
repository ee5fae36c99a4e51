"""Cookies, each for the very origin that set it. They last as long as the jar, unless the server takes them back."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

import httpx

from harvestsite.core.reading.http.failures import http_date
from harvestsite.core.reading.http.urls import origin_of

MOST_COOKIES, LONGEST_COOKIE = 100, 4096
SHORTEST_SECRET = 6
"""A shorter value, such as a language, is hidden only together with its name."""


class Cookies:
    """`values` is by origin, path and name, on a line each, so that it can be stored as JSON."""

    def __init__(self, values: Mapping[str, str] | None = None) -> None:
        self.values: dict[str, str] = {}
        self.news: dict[str, str | None] = {}
        """What servers have set since the jar was made. None: taken back."""
        self.secrets: frozenset[str] = frozenset()
        """Those that have been replaced too, since a message may quote the request that carried one."""
        self.update(values or {})

    def update(self, changes: Mapping[str, str | None]) -> None:
        """Replaces rather than changes, since threads may share a jar. Beyond the limit the oldest go."""
        values = {key: value for key, value in self.values.items() if key not in changes}
        for key, value in changes.items():
            if value is not None:
                values[key] = value
                self.secrets |= {f"{key.splitlines()[2]}={value}"} if value else set()
                self.secrets |= {value.strip('"')} if len(value) >= SHORTEST_SECRET else set()
        self.values = dict(list(values.items())[-MOST_COOKIES:])

    def take(self, url: httpx.URL, headers: httpx.Headers) -> None:
        for line in headers.get_list("set-cookie"):
            pair, *rest = line.split(";")
            name, equals, value = (part.strip() for part in pair.partition("="))
            if not (name and equals and len(pair) <= LONGEST_COOKIE and line.isprintable()):
                continue
            attributes = {key.strip().lower(): text.strip() for key, _, text in (part.partition("=") for part in rest)}
            path = attributes.get("path", "")[:LONGEST_COOKIE]
            path = path if path.startswith("/") else _path_of(url).rpartition("/")[0] or "/"
            key = f"{origin_of(url)}\n{path}\n{name}"
            new = None if _has_expired(attributes, headers) else value
            if self.values.get(key) != new:
                self.update({key: new})
                self.news[key] = new

    def header_for(self, url: httpx.URL, given: str = "") -> str:
        """The Cookie header for a request, with the cookies of a `given` header, where the server has not replaced
        them.
        """
        origin = origin_of(url)
        asked = _path_of(url)
        held = [(*key.splitlines(), value) for key, value in self.values.items()]
        pairs = [
            (name, value)
            for owner, path, name, value in sorted(held, key=lambda cookie: -len(cookie[1]))
            if owner == origin and (asked == path or asked.startswith(path.rstrip("/") + "/"))
        ]
        own = [pair.strip() for pair in given.split(";") if pair.partition("=")[0].strip() not in ("", *dict(pairs))]
        return "; ".join([*(f"{name}={value}" for name, value in pairs), *own])


def _path_of(url: httpx.URL) -> str:
    return url.raw_path.partition(b"?")[0].decode()


def _has_expired(attributes: Mapping[str, str], headers: httpx.Headers) -> bool:
    age = attributes.get("max-age", "")
    if re.fullmatch(r"-?[0-9]{1,18}", age):
        return int(age) <= 0
    expires = http_date(attributes.get("expires"))
    return expires is not None and expires <= (http_date(headers.get("date")) or datetime.now(UTC))
