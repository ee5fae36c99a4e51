"""Datestamps, as whole seconds since 1970."""

from datetime import UTC, datetime, timedelta

DAY = 86400
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
NAIVE_EPOCH = EPOCH.replace(tzinfo=None)
SECOND = timedelta(seconds=1)


def parse(text: str) -> int | None:
    """Lenient: 20210311, no Z, fractions and offsets all occur. None for what is no date at all."""
    try:
        when = datetime.fromisoformat(text.strip().upper().removesuffix("Z"))
        return (when - (EPOCH if when.tzinfo else NAIVE_EPOCH)) // SECOND
    except (ValueError, OverflowError):
        return None


def seconds(when: datetime) -> int:
    return (when - EPOCH) // SECOND


def now() -> int:
    return seconds(datetime.now(UTC))


def spell(moment: int, unit: int) -> str:
    text = (EPOCH + timedelta(seconds=moment)).isoformat()
    return text[:10] if unit == DAY else f"{text[:19]}Z"
