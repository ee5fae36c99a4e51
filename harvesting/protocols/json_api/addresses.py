"""The addresses of a list's pages: the kind of paging, and the date of an increment."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any
from urllib.parse import unquote_plus

from harvestsite.core.errors import InvalidInput
from harvestsite.core.notices import phrase
from harvestsite.core.reading.http.client import with_query

Options = Mapping[str, Any]
DAY = timedelta(days=1)
UNIX = {"unix": 1, "unix-ms": 1000}
PARTS = {"YYYY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M", "ss": "%S"}


class Paging(StrEnum):
    """The ways of paging, each by the option that chooses it. Links need none."""

    LINK = "next_path"
    PAGE = "page_param"
    OFFSET = "offset_param"
    CURSOR = "cursor_param"

    @classmethod
    def of(cls, options: Options) -> "Paging":
        chosen = [paging for paging in cls if options[paging]]
        if len(chosen) > 1:
            raise InvalidInput(
                phrase("Give " + chosen[0].placeholder + " or " + chosen[1].placeholder + ", not both."),
                "An empty value removes one.",
                field=chosen[1].value,
            )
        if bool(options["cursor_param"]) != bool(options["cursor_path"]):
            missing = "cursor_path" if options["cursor_param"] else "cursor_param"
            raise InvalidInput(phrase("Paging by cursor needs both {cursor_param} and {cursor_path}."), field=missing)
        return chosen[0] if chosen else cls.LINK

    @property
    def placeholder(self) -> str:
        """Stands for its option in a `phrase`."""
        return "{" + self.value + "}"

    @property
    def is_numbered(self) -> bool:
        return self in (Paging.PAGE, Paging.OFFSET)


def check_name(name: str) -> None:
    if re.search(r"[=&?#\s]", name):
        raise InvalidInput(f"{name!r} is not a parameter's name. Give the name alone, such as page.")


def check_since(setting: str) -> None:
    name, equals, template = setting.partition("=")
    check_name(name)
    if not name or (equals and "{}" not in template):
        raise InvalidInput("Give a name such as since, or mark the date's place with {}, as in fq=modified:[{} TO *].")


def check_since_format(pattern: str) -> None:
    if pattern not in UNIX and not all(part in pattern for part in ("YYYY", "MM", "DD")):
        raise InvalidInput(f"{pattern!r} is no date format. Use YYYY-MM-DDThh:mm:ssZ, YYYY-MM-DD, unix or unix-ms.")


def value_of(url: str, name: str) -> str | None:
    pairs = (pair.partition("=") for pair in url.partition("?")[2].split("&"))
    return next((unquote_plus(value) for key, _, value in pairs if unquote_plus(key) == name), None)


def with_value(url: str, name: str, value: object) -> str:
    """The address with one parameter set. None takes the parameter away. The others stay as they were typed."""
    base, _, query = url.partition("?")
    kept = [pair for pair in query.split("&") if pair and unquote_plus(pair.partition("=")[0]) != name]
    return with_query(base + ("?" + "&".join(kept) if kept else ""), {} if value is None else {name: value})


def first_address(url: str, options: Options, since: datetime | None) -> str:
    paging = Paging.of(options)
    name = options[paging]
    if paging.is_numbered and value_of(url, name) not in ("0", "1"):  # the address of a later page was pasted
        url = with_value(url, name, None)
    elif paging is Paging.CURSOR and value_of(url, name) is None and name == "cursorMark":
        url = with_value(url, name, "*")  # Solr's first
    return _with_date(url, options, since) if since else url


def _with_date(url: str, options: Options, since: datetime) -> str:
    name, _, template = options["since_param"].partition("=")
    date = _written(since.astimezone(UTC), options["since_format"])
    if not template:
        return with_value(url, name, date)
    clause = template.replace("{}", date)
    own = value_of(url, name)
    if not own or name == "fq":  # Solr takes many filters, and one in parentheses may not mean the same
        return with_query(url, {name: clause})
    return with_value(url, name, f"{own},{clause}" if name == "filter" else f"({own}) AND {clause}")


def start_of_increment(mark: datetime, options: Options) -> datetime:
    """A day early in any format. Some servers, such as DSpace up to 7.6.0, call their local time UTC."""
    start = mark - timedelta(minutes=options["overlap_minutes"])
    return start - DAY if _has_zone(options["since_format"]) else start  # the others lose their day when written


def _has_zone(pattern: str) -> bool:
    return pattern in UNIX or pattern.endswith(("Z", "+00:00", "+0000"))


def _written(moment: datetime, pattern: str) -> str:
    if pattern in UNIX:
        return str(int(moment.timestamp()) * UNIX[pattern])
    if not _has_zone(pattern):  # the server may read it in any time zone
        moment -= DAY
    return re.sub("|".join(PARTS), lambda part: moment.strftime(PARTS[part[0]]), pattern)
