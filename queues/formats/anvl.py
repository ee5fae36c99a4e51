"""ANVL, the `name: value` lines of EZID and of ERC files."""

import re
from collections.abc import Iterable

_ESCAPED = re.compile("%(25|0A|0D|3A)", re.IGNORECASE)


def write(pairs: Iterable[tuple[str, str]], *, for_people: bool = False) -> bytes:
    """A line a pair. `for_people` leaves alone each % that `read` would not take for an escape."""
    special = r"[\r\n]|%(?=25|0[AaDd]|3[Aa])" if for_people else r"[\r\n%]"
    lines = (f"{_escape(name, special + '|:')}: {_escape(value, special)}".rstrip(" ") + "\n" for name, value in pairs)
    return "".join(lines).encode()


def read(lines: Iterable[str]) -> list[tuple[str, str]]:
    """The pairs in order, names in lower case. An indented line continues the value before it."""
    pairs: list[tuple[str, list[str]]] = []
    for line in lines:
        if not line.strip() or line.startswith("#"):
            continue
        name, colon, value = line.partition(":")
        if colon and not (line[0] in " \t" and pairs and pairs[-1][0] != "erc" and not _is_kernel(name)):
            pairs.append((name.strip().lower(), [value.strip()]))
        elif pairs:
            pairs[-1][1].append(line.strip())
    return [(_unescape(name), _unescape(" ".join(filter(None, parts)))) for name, parts in pairs]


def _is_kernel(name: str) -> bool:
    """People indent these under `erc:`, meaning no continuation."""
    return name.strip().lower() in ("who", "what", "when", "where")


def _escape(text: str, special: str) -> str:
    return re.sub(special, lambda match: f"%{ord(match[0]):02X}", text)


def _unescape(text: str) -> str:
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), text)
