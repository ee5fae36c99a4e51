"""A bag's tag files. Each reader takes what tools really write, and tells `flaw` where that is not as BagIt says."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading import decoding
from harvestsite.core.text import one_line
from queues.formats.text import read_lines

Flaw = Callable[[str], None]
"""Takes the end of a sentence that begins with the file's name."""

DECLARATION, INFO, FETCH, PAYLOAD = "bagit.txt", "bag-info.txt", "fetch.txt", "data/"
VERSIONS = ("0.93", "0.94", "0.95", "0.96", "0.97", "1.0")
_DECLARATION = re.compile(rb"BagIt-Version: \S+(\r\n|\r|\n)Tag-File-Character-Encoding: \S+(\r\n|\r|\n)?")
_ENTRY = re.compile(r"[ \t]*+([0-9A-Fa-f]++)[ \t]++(.+)")
_HOLE = re.compile(r"[ \t]*+(\S++)[ \t]++(-|[0-9]{1,18})[ \t]++(.+)")


@dataclass(frozen=True)
class Declaration:
    version: str
    """Empty if it is none of `VERSIONS`."""
    encoding: str
    """Python's name for it."""


def read_declaration(raw: bytes, flaw: Flaw) -> Declaration:
    if not _DECLARATION.fullmatch(raw):
        flaw("should be exactly the lines 'BagIt-Version: M.N' and 'Tag-File-Character-Encoding: NAME'")
    text = decoding.glance(raw)
    version = _declared(text, "BagIt-Version")
    encoding = _declared(text, "Tag-File-Character-Encoding")
    if version and version not in VERSIONS:
        flaw(f"names the unknown version {version!r}")
    codec = decoding.codec_named(encoding or "utf-8")
    if not codec:
        flaw(f"names the unknown encoding {encoding!r}")
    return Declaration(version if version in VERSIONS else "", codec or "utf-8")


def lines_of(raw: bytes, declared: str, flaw: Flaw) -> list[str]:
    """A byte-order mark, and bytes that are UTF-8, count for more than what the bag declares."""
    is_wide = declared.startswith(("utf-16", "utf-32"))
    is_utf_8 = is_wide or declared == "utf-8" or decoding.is_utf_8_after_all(raw, declared)
    encoding = decoding.marked(raw) or ("utf-8" if is_utf_8 else declared)
    if raw and encoding[:6] != declared[:6]:
        flaw(f"is not in {declared.upper()}, as the bag declares")
    elif raw.startswith(codecs.BOM_UTF8):
        flaw("begins with a byte-order mark")
    return read_lines(raw, encoding)


def read_manifest(lines: list[str], digits: int, flaw: Flaw) -> Iterator[tuple[str, str]]:
    """Each path as it is written, with its digest."""
    for number, line in _filled(lines, flaw):
        # Passing over a garbled line could pass over a missing file.
        match = _ENTRY.fullmatch(line)
        if not match or len(match[1]) != digits:
            raise InvalidInput(f"Line {number} is not {digits} hexadecimal digits and a path: {one_line(line, 200)!r}.")
        yield match[2], match[1].lower()


def read_fetch(lines: list[str], flaw: Flaw) -> Iterator[tuple[str, str, int | None]]:
    """Each path as it is written, with its URL and its stated size."""
    for number, line in _filled(lines, flaw):
        match = _HOLE.fullmatch(line)
        if not match:  # the line is not quoted, since its URL may hold a password
            raise InvalidInput(f"Line {number} is not a URL, a size or '-', and a path.")
        yield match[3], match[1], None if match[2] == "-" else int(match[2])


def read_info(lines: list[str], flaw: Flaw) -> dict[str, list[str]]:
    """The values of each label, in lower case. An indented line continues the value before it."""
    pairs: list[tuple[str, list[str]]] = []
    filled = [line for _, line in _filled(lines, flaw)]
    margin = min((len(line) - len(line.lstrip()) for line in filled), default=0)
    for line in filled:
        label, colon, value = line.partition(":")
        if pairs and line[margin].isspace():
            pairs[-1][1].append(line.strip())
        elif colon:
            pairs.append((label.strip().lower(), [value.strip()]))
        else:
            flaw("has a line that is not 'Label: value'")
    info: dict[str, list[str]] = {}
    for label, parts in pairs:
        value = " ".join(filter(None, parts))
        if value:
            info.setdefault(label, []).append(value)
    return info


def encode_path(path: str) -> str:
    return re.sub("[%\r\n]", lambda match: f"%{ord(match[0]):02X}", path)


def decode_path(written: str, escapes: str = "25|0A|0D") -> str:
    return re.sub(f"%({escapes})", lambda match: chr(int(match[1], 16)), written, flags=re.IGNORECASE)


def _filled(lines: list[str], flaw: Flaw) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("#"):
            flaw("has comments")
        elif line.strip():
            yield number, line


def _declared(text: str, label: str) -> str:
    found = re.search(rf"{label}[ \t]*+:[ \t]*+([\w.:-]{{1,40}})", text, re.IGNORECASE)
    return found[1] if found else ""
