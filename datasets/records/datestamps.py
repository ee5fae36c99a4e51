"""Compares datestamps, which are stored as the source spelled them."""

from datetime import UTC, datetime

DAY_LENGTH = len("2000-01-01")


def moment(text: str) -> float | None:
    """Seconds since 1970, or None for what is no date. Without a zone it is read as UTC."""
    try:
        when = datetime.fromisoformat(text.strip().upper().removesuffix("Z"))
        return (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None


def order(one: str, other: str) -> int:
    """1 if the first is later, -1 if earlier, and 0 if neither is known to be. A day ties with all its moments."""
    if one == other or (first := moment(one)) is None or (second := moment(other)) is None:
        return 0
    unit = 86400 if min(len(one.strip()), len(other.strip())) <= DAY_LENGTH else 1
    return (first // unit > second // unit) - (first // unit < second // unit)
