"""When the next scheduled harvest or retry is due. Times go in and times come out; nothing here reads a row."""

import re
from datetime import UTC, datetime, timedelta

from cronsim import CronSim, CronSimError
from django.utils import timezone

from harvestsite.core.errors import InvalidInput

UNITS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 7 * 86400}
LONGEST_INTERVAL = timedelta(days=3660)
LONGEST_BACKOFF = timedelta(days=7)


def interval(text: str, field: str = "every") -> timedelta:
    """15m, 6h, 1d or 2w; 1.5 hours and the like are understood too."""
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?)\s*([A-Za-z]+)", text.strip())
    if found and found[2] == "M":
        minutes = f"{found[1]}m"
        days = f"{30 * float(found[1]):g}d"
        raise InvalidInput(f"{text!r} could be minutes or months. Write {minutes} or {days}.", field=field)
    word = found[2].lower() if found else ""
    stem = word if word in ("s", "ms") else word.removesuffix("s")
    sizes = [size for unit, size in UNITS.items() if unit.startswith(stem)]
    if not (found and sizes and 1 <= float(found[1]) * sizes[0] <= LONGEST_INTERVAL.total_seconds()):
        raise InvalidInput(f"{text!r} is not an interval. Write it like 15m, 6h, 1d or 2w.", field=field)
    return timedelta(seconds=float(found[1]) * sizes[0])


def next_slot(every: str, crontab: str, now: datetime, last: datetime | None = None) -> datetime | None:
    """The first slot after `now`, however many were missed since `last`. A crontab is read in the site's time zone."""
    if every:
        step = interval(every)
        last = last or now
        return last + step * ((now - last) // step + 1)
    if not crontab:
        return None
    try:
        return next(CronSim(crontab, timezone.localtime(now))).astimezone(UTC)
    except (CronSimError, StopIteration, ValueError) as error:
        reason = str(error) or "It never comes"
        raise InvalidInput(
            f"{crontab!r} is not a crontab: {reason}. Write it like 30 2 * * 1-5.", field="crontab"
        ) from None


def retry_delay(failures: int, minutes: float, backoff: float) -> timedelta:
    """After the failure with that number. Back-off stops growing at a week."""
    longest = max(LONGEST_BACKOFF / timedelta(minutes=1), minutes)
    return timedelta(minutes=min(minutes * backoff ** min(failures - 1, 200), longest))


def bound(text: str, *, is_end: bool) -> datetime:
    """A harvest's --from or --until. A bare day includes all of itself, and a time without an offset is in UTC."""
    try:
        when = datetime.fromisoformat(text.strip().upper())
        when = (when if when.tzinfo else when.replace(tzinfo=UTC)).astimezone(UTC)
        if not 1000 <= when.year <= 9000:
            raise ValueError(text)
    except (ValueError, OverflowError):
        message = f"{text!r} is not a date. Write it like 2024-03-31 or 2024-03-31T12:00:00Z."
        raise InvalidInput(message, field="until" if is_end else "from") from None
    return when + timedelta(days=1, seconds=-1) if is_end and len(text.strip()) <= 10 else when
