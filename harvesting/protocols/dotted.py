"""JSON records: parsing, dotted paths such as `hits.hits` or `metadata.id.0`, and the one form that is stored."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import msgspec

ROOT = ("", ".", "$")
"""The ways to write the path of the whole value."""
MOST_VALUES = 2_000_000
"""In one record or reply. A value of three bytes, such as `{},`, takes thirty times that in memory."""
# Each value but the first follows a comma, or the bracket of a list or an object that is not empty.
_VALUE = r"""(?>(?>[^",\[{]++|"(?>[^"\\]++|\\.)*+"|[\[{]\s*+[\]}])*+[,\[{])"""
_BRACKETS = re.compile(r"\[([0-9]{1,9})\]")
_SURROGATE = re.compile("[\ud800-\udfff]")

# Fractions are kept as decimals, since a float would turn the shelf mark 1.10 into 1.1.
_decode = msgspec.json.Decoder(float_hook=Decimal).decode
_encode = msgspec.json.Encoder(decimal_format="number").encode
LENIENT = json.JSONDecoder(parse_float=Decimal, parse_constant=lambda name: None, strict=False)
"""Also takes what careless programs write: NaN, which becomes null, raw control characters, and lone surrogates."""


class TooManyValues(ValueError):
    pass


def end_of_most_values(document: bytes | str) -> int | None:
    """Where the value begins that is one too many, found without building any. None if there are not so many."""
    if len(document) < MOST_VALUES:
        return None
    pattern = f"{_VALUE}{{{MOST_VALUES}}}+"
    if isinstance(document, str):
        found: Any = sum(map(document.count, ",[{")) >= MOST_VALUES and re.match(pattern, document, re.S)
    else:
        found = sum(map(document.count, b",[{")) >= MOST_VALUES and re.match(pattern.encode(), document, re.S)
    return found.end() if found else None


def parse(document: bytes | str) -> Any:
    """Bytes may be UTF-8, UTF-16 or UTF-32, with a byte-order mark. Raises a ValueError that says what is wrong."""
    if end_of_most_values(document):
        raise TooManyValues(f"it has more than {MOST_VALUES:,} values")
    try:
        try:
            return _decode(document)
        except (msgspec.DecodeError, UnicodeError):
            text = document if isinstance(document, str) else document.decode(json.detect_encoding(document))
            return LENIENT.decode(text.removeprefix("\ufeff"))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except ArithmeticError:
        raise ValueError("a number is out of range") from None


def serialise(value: Any) -> bytes:
    """A record's content: UTF-8 with no spacing, its keys in the source's order and its numbers to the last digit."""
    try:
        return _encode(value)
    except UnicodeEncodeError:
        return _encode(_mended(value))


def find(value: Any, path: str) -> Any:
    """What stands at the path, or None. A number picks from a list, and a key may itself hold dots."""
    if isinstance(value, dict) and path in value:
        return value[path]
    return next((found for found in _all_at(value, steps(path)) if found is not None), None)


def text_at(value: Any, path: str) -> str:
    """The text or number at the path, as an id or a cursor: trimmed, and the first of a list. Else empty."""
    found = find(value, path)
    for item in found if isinstance(found, list) else (found,):
        if type(item) in (str, int, Decimal, float) and (text := str(item).strip()):
            return text if text.isascii() else _SURROGATE.sub("\ufffd", text)
    return ""


def steps(path: str) -> list[str]:
    """`$.a[0].b` is taken for `a.0.b`."""
    return [] if path in ROOT else _BRACKETS.sub(r".\1", path.removeprefix("$.")).removeprefix(".").split(".")


def paths_to(kind: type | tuple[type, ...], value: Any, depth: int = 4) -> list[str]:
    """The paths at which a value of that kind stands, nearest first, to offer in a message."""
    found: list[str] = []
    level = [("", value)]
    for _ in range(depth):
        level = [(f"{path}{key}.", inner) for path, outer in level for key, inner in _entries(outer)][:500]
        found += [path[:-1] for path, inner in level if isinstance(inner, kind) and not isinstance(inner, bool)]
    return found


def _entries(value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, dict):
        return list(value.items())
    return [("0", value[0])] if isinstance(value, list) and value else []


def _all_at(value: Any, names: list[str]) -> Iterator[Any]:
    if not names:
        yield value
    elif isinstance(value, dict):
        for taken in range(1, len(names) + 1):
            key = ".".join(names[:taken])
            if key in value:
                yield from _all_at(value[key], names[taken:])
    elif isinstance(value, list) and names[0].isdecimal() and len(names[0]) < 10 and int(names[0]) < len(value):
        yield from _all_at(value[int(names[0])], names[1:])


def _mended(value: Any) -> Any:
    """Half of a surrogate pair, as is left when a text is cut short, has no form in UTF-8."""
    if isinstance(value, dict):
        return {_mended(key): _mended(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_mended(inner) for inner in value]
    return _SURROGATE.sub("\ufffd", value) if isinstance(value, str) else value
