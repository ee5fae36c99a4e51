"""Wording for messages."""

import re
from collections.abc import Iterable, Mapping

from harvestsite.core.errors import InvalidInput

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Text that a terminal can show and both databases can store."""
    return _UNPRINTABLE.sub(" ", text)


def one_line(text: str, limit: int = 300) -> str:
    """Someone else's text, fit to quote in a message."""
    line = " ".join(printable(text[: limit * 20]).split())
    return line if len(line) <= limit else line[: limit - 1] + "…"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def some_of(names: Iterable[str], most: int = 12) -> str:
    listed = list(names)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(one_line(name, 80) for name in listed[:most]) + rest


def duration(seconds: float) -> str:
    """A rough span of time, such as "40 seconds" or "3 hours"."""
    for size, unit in ((86400, "day"), (3600, "hour"), (60, "minute")):
        if seconds >= 2 * size:
            return count(round(seconds / size), unit)
    return count(round(seconds), "second")


def pairs_text(pairs: Mapping[str, str]) -> str:
    return "\n".join(f"{name} = {' '.join(value.splitlines())}" for name, value in pairs.items())


def pairs_in(lines: Iterable[str], form: str = "name = value") -> dict[str, str]:
    """The pairs in lines of `name = value`, with the names in lower case."""
    pairs = {}
    for line in filter(str.strip, lines):
        name, has_value, value = (part.strip() for part in line.partition("="))
        if not (name and has_value):
            raise InvalidInput(f"Write {one_line(line)!r} as {form}.")
        if name.lower() in pairs:
            raise InvalidInput(f"The field {one_line(name)!r} is given twice.")
        pairs[name.lower()] = value
    return pairs
