"""Reads HARVESTSITE_* variables. A blank one counts as unset, and a bad one is named in a plain message."""

import math
import os
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured

PREFIX = "HARVESTSITE_"
MEGABYTE = 1024**2
GIGABYTE = 1024**3


def text(name: str, default: str = "") -> str:
    return os.environ.get(PREFIX + name, "").strip() or default


def refuse(name: str, wanted: str) -> ImproperlyConfigured:
    return ImproperlyConfigured(f"{PREFIX}{name} is {text(name)!r}, but must be {wanted}.")


def number(name: str, default: float, *, least: float = 0) -> float:
    try:
        value = float(text(name) or default)
    except ValueError:
        value = math.nan
    if not least <= value < math.inf:
        raise refuse(name, f"a number, {least:g} or more")
    return value


def integer(name: str, default: int, *, least: int = 0) -> int:
    value = number(name, default, least=least)
    if not value.is_integer():
        raise refuse(name, "a whole number")
    return int(value)


def switch(name: str, default: bool = False) -> bool:
    value = text(name, str(default)).lower()
    if value not in ("1", "true", "yes", "on", "0", "false", "no", "off"):
        raise refuse(name, "true or false")
    return value in ("1", "true", "yes", "on")


def items(name: str, default: str = "") -> list[str]:
    """A list separated by commas."""
    return [item.strip() for item in text(name, default).split(",") if item.strip()]


def path(name: str, default: Path | str) -> Path:
    return Path(text(name) or default).expanduser().resolve()


HOME = path("HOME", "var")
"""The folder for the SQLite database, the secret key, logs, mail and stored objects."""
