"""Writes AdLib searches."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from harvesting.protocols.base import Scope
from harvestsite.core.errors import InvalidInput

DAY = timedelta(days=1)
SORT = re.compile(r"\s+sort\s+[^'\"()=<>]+$", re.I)


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InvalidInput(f"{name!r} is not a time zone. Write it like Europe/Amsterdam.") from None


def strftime_pattern(spelling: str) -> str:
    pattern = spelling if "%" in spelling else spelling.upper()
    for written, code in (("HH:MM:SS", "%H:%M:%S"), ("HHMMSS", "%H%M%S"), ("YYYY", "%Y"), ("MM", "%m"), ("DD", "%d")):
        pattern = pattern.replace(written, code)
    if not re.fullmatch(r"(%[Ymd][-/.]?){3}([ T]?%H:?%M:?%S)?", pattern):
        raise InvalidInput(f"{spelling!r} is not a date format. Write it like YYYY-MM-DD HH:MM:SS or YYYYMMDD.")
    return pattern


def quoted(priref: str) -> str:
    return "'" + re.sub(r"[^\w.-]", "", priref) + "'"


def any_of(prirefs: Sequence[str]) -> str:
    return "(" + " or ".join(f"priref = {quoted(priref)}" for priref in prirefs) + ")"


def field_list(text: str) -> str:
    return ",".join(filter(None, re.split(r"[\s,]+", text)))


def combine(own: str, clauses: Sequence[str]) -> str:
    """The dataset's own search is always part of it: without it we would publish what the museum filtered out."""
    own = SORT.sub("", own)  # any order but priref's would defeat paging by priref
    if not clauses:
        return own
    return " and ".join(clauses if own.lower() == "all" else [f"({own})", *clauses])


def date_clauses(scope: Scope, options: Mapping[str, Any]) -> list[str]:
    """`modification` is in the server's local time, and only > and < are known to work, so bounds move out a unit."""
    zone = zone_named(options["time_zone"]) if options["time_zone"] else UTC
    pattern = strftime_pattern(options["date_format"])
    unit = timedelta(seconds=1) if "%S" in pattern else DAY

    def local(when: datetime) -> datetime:
        return when.astimezone(zone).replace(tzinfo=None)

    start = local(scope.start) - unit if scope.start else None
    until = local(scope.until) + unit if scope.until else None
    if scope.mark:
        mark = datetime.fromisoformat(scope.mark["started"])
        hour = timedelta(hours=1)
        overlap = max(timedelta(minutes=options["overlap_minutes"]), unit)
        if not options["time_zone"]:
            overlap = max(overlap, 2 * DAY if unit == DAY else DAY)
        start = min(local(mark), local(mark + hour) - hour) - overlap  # the clock goes back when summer time ends
    return [f"modification {sign} '{when:{pattern}}'" for sign, when in ((">", start), ("<", until)) if when]
