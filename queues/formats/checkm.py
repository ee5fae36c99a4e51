"""Checkm manifests: a row per file of one object, or a row per object of a batch."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from urllib.parse import unquote_to_bytes, urlsplit

from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.decoding import glance
from harvestsite.core.reading.paths import PathSet, decode_name, safe_path
from queues.formats import addresses
from queues.formats.digests import Digest
from queues.formats.identifiers import parse_ark, parse_local_ids
from queues.formats.text import read_lines

REGISTRY = "http://uc3.cdlib.org/registry/ingest/manifest/"
OBJECT_PROFILE = "mrt-ingest-manifest"
PAYLOAD_TYPES = {
    OBJECT_PROFILE: "object-manifest",
    "mrt-single-file-batch-manifest": "single-file-batch-manifest",
    "mrt-container-batch-manifest": "container-batch-manifest",
    "mrt-batch-manifest": "batch-manifest",
}
_FILE_FIELDS = ("fileurl", "hashalgorithm", "hashvalue", "filesize", "filelastmodified", "filename")
_OBJECT_FIELDS = (*_FILE_FIELDS, "mimetype")
_BATCH_FIELDS = (*_FILE_FIELDS, "primaryidentifier", "localidentifier", "creator", "title", "date")
_PROFILE_URL = re.compile(r"https?://uc3\.cdlib\.org/registry/(?:ingest/manifest|mrt)/([\w-]+)/?")
_BEGINNING = re.compile(
    r'(?>[\s\ufeff",;]|#(?!%)[^\r\n]*[\r\n])*+'
    r"(?:#%\s*+(?:checkm|(?:profile|prefix|fields)[ \t|])"  # its first line may be lost,
    r"|[^\r\n]*+\s++(?:#%checkm\S*+\s++)?#%profile[ \t|]++https?://uc3)",  # or be garbled, or be a heading
    re.IGNORECASE,
)
_WITHOUT_PIPE = re.compile(r"(#%\s*+(?:profile|fields))[ \t]++(?!\|)", re.IGNORECASE)
_ENDLESS_HOST = re.compile(r"[^/]*+//[^/?#]{2000}")
_SIZE = re.compile(r"(\d{1,18})(?:[.,]00?)?|(\d{1,3}(?:[,.' \xa0\u202f]\d{3}){1,5})(?:[.,]00?)?", re.ASCII)


@dataclass(frozen=True)
class ManifestLine:
    line: int
    url: str
    name: str
    digest: Digest | None = None
    size: int | None = None
    mime_type: str = ""
    ark: str = ""
    local_ids: tuple[str, ...] = ()
    creator: str = ""
    title: str = ""
    date: str = ""
    error: str = ""
    """Why a batch's row cannot be used. It fails its own job and no other."""


@dataclass(frozen=True)
class Manifest:
    payload_type: str
    version: str
    rows: list[ManifestLine]


def begins_as_checkm(start: bytes) -> bool:
    # Comments may come first: a manifest taken for a plain file would be stored with none of its files.
    return bool(_BEGINNING.match(glance(start)))


def declared_type(start: bytes) -> str:
    """The payload type that a manifest's first lines name, however broken the rest is. Empty if they name none."""
    match = _PROFILE_URL.search(glance(start).lower().partition("#%profile")[2])
    return PAYLOAD_TYPES.get(match[1], "") if match else ""


def parse(raw: bytes, max_rows: int = 200_000) -> Manifest:
    """Read a manifest.

    Raises `InvalidInput`, with the line number, for a manifest that cannot be trusted as a whole.
    """
    lines = _cells(read_lines(raw))
    last, cells = next(lines, (1, [""]))
    first = re.fullmatch(r"#%\s*checkm[_ ]?(\d[\d.]{0,9})", cells[0], re.IGNORECASE)
    if not first:
        raise InvalidInput(f"Line {last}: a manifest begins with #%checkm_0.7. Any other file needs the type file.")
    profile, ended = "", False
    fields: tuple[str, ...] = ()
    rows: list[ManifestLine] = []
    paths = PathSet()
    for last, cells in lines:
        keyword = cells[0][2:].strip().lower() if cells[0].startswith("#%") else None
        try:
            if ended:
                raise InvalidInput("There is more after #%eof. Move #%eof to the end.")
            if keyword == "eof":
                ended = True
            elif keyword == "profile":
                profile = _profile(cells, profile)
            elif keyword == "fields":
                fields = _fields(cells)
            elif keyword is None:
                if len(rows) >= max_rows:
                    raise InvalidInput(f"The manifest has more than the limit of {max_rows:,} rows. Split it.")
                rows.append(_row(last, cells, profile, fields))
                if profile == OBJECT_PROFILE:
                    paths.add(rows[-1].name)
        except InvalidInput as error:
            raise InvalidInput(f"Line {last}: {addresses.hidden_in(str(error))}") from None
    if not ended:
        raise InvalidInput(f"Line {last}: the manifest ends without #%eof, so it may be cut off.")
    if not rows:
        raise InvalidInput(f"Line {last}: the manifest has no rows.")
    return Manifest(PAYLOAD_TYPES[profile], first[1], rows)


def write(profile: str, rows: Iterable[Iterable[object]]) -> bytes:
    """A manifest whose rows have the standard columns."""
    lines = ["#%checkm_0.7", f"#%profile | {REGISTRY}{profile}"]
    lines += (" | ".join(re.sub(r"[|\r\n]", _escape, str(cell)) for cell in row) for row in rows)
    return "\n".join([*lines, "#%eof", ""]).encode()


def _escape(match: re.Match[str]) -> str:
    return f"%{ord(match[0]):02X}"


def _cells(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The number and cells of each line that is neither blank nor a comment."""
    # A spreadsheet saved as CSV pads each line with its separator, and quotes the lines that contain one.
    padded = next(
        filter(None, (re.match(r'"?#%checkm[\w.]*"?([,;])', line, re.IGNORECASE) for line in lines[:20])), None
    )
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if padded:
            text = text.rstrip(padded[1])
        if re.fullmatch(r'"(?>[^"]++|"")*+"', text):
            text = text[1:-1].replace('""', '"')
        keyword = _WITHOUT_PIPE.match(text)
        if keyword:  # as Merritt's Ruby client writes its profile
            text = f"{keyword[1]}|{text[keyword.end() :]}"
        cells = [cell.strip() for cell in text.split("|")]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (cells[0].startswith("#%") or not cells[0].startswith("#")):
            yield number, cells


def _profile(cells: list[str], earlier: str) -> str:
    url = cells[1] if cells[1:] else ""
    match = _PROFILE_URL.fullmatch(url.lower())
    if not match or match[1] not in PAYLOAD_TYPES:
        raise InvalidInput(f"The profile {url!r} is unknown. Use {REGISTRY} and one of {', '.join(PAYLOAD_TYPES)}.")
    if earlier and earlier != match[1]:
        raise InvalidInput("A manifest has one #%profile.")
    return match[1]


def _fields(cells: list[str]) -> tuple[str, ...]:
    fields = tuple(re.sub(r"[\s_-]", "", cell.rpartition(":")[2]).lower() for cell in cells[1:])
    times = Counter(fields)
    for cell, field in zip(cells[1:], fields, strict=True):
        # Passing over a misspelt nfo:hashValue would let a file in unchecked.
        if cell.lower().startswith("nfo:") and field not in _FILE_FIELDS:
            raise InvalidInput(f"The field {cell!r} is unknown.")
        if field and times[field] > 1:
            raise InvalidInput(f"The field {cell!r} is named twice.")
    if "fileurl" not in fields:
        raise InvalidInput("#%fields does not name nfo:fileUrl.")
    return fields


def _row(line: int, cells: list[str], profile: str, fields: tuple[str, ...]) -> ManifestLine:
    if not profile:
        raise InvalidInput("A #%profile line must come before the rows.")
    if profile == OBJECT_PROFILE:
        return _read_row(line, cells, fields or _OBJECT_FIELDS)
    try:
        return _read_row(line, cells, fields or _BATCH_FIELDS)
    except InvalidInput as error:
        values = dict(zip(fields or _BATCH_FIELDS, cells, strict=False))
        url = values.get("fileurl", "")
        # With the columns out of step, an address may stand in any of them.
        name = addresses.hidden_in(_text(values.get("filename", ""))) or addresses.shown(url)
        return ManifestLine(line, url, name, error=f"Line {line}: {addresses.hidden_in(str(error))}")


def _read_row(line: int, cells: list[str], fields: tuple[str, ...]) -> ManifestLine:
    if fields[0] == "fileurl" and not cells[0] and "://" in cells[1]:
        cells = cells[1:]  # a spare pipe in front
    if len(cells) > len(fields):
        raise InvalidInput(f"The row has {len(cells)} columns, not {len(fields)}. Write a | within a value as %7C.")
    values = dict.fromkeys((*_OBJECT_FIELDS, *_BATCH_FIELDS), "")
    for field, cell in zip(fields, cells, strict=False):
        if cell != "-":  # Checkm's mark for no value
            values[field] = cell if field == "fileurl" else _text(cell)
    url = values["fileurl"]
    name_in_url = _name_in(url)
    if not (values["filename"] or name_in_url):
        raise InvalidInput(f"The URL {addresses.shown(url)!r} does not end in a file name, so the row must give one.")
    return ManifestLine(
        line=line,
        url=url,
        name=safe_path(values["filename"] or name_in_url),
        digest=Digest.parse(values["hashalgorithm"], values["hashvalue"]),
        size=_size(values["filesize"]),
        mime_type=values["mimetype"][:255],
        ark=parse_ark(values["primaryidentifier"]),
        local_ids=tuple(parse_local_ids(values["localidentifier"])),
        creator=values["creator"],
        title=values["title"],
        date=values["date"],
    )


def _text(cell: str) -> str:
    return cell.replace("%20", " ").replace("%7C", "|").replace("%7c", "|")


def _name_in(url: str) -> str:
    try:
        # urlsplit normalises the host, which for a long run of accents takes quadratic time.
        parts = urlsplit("" if _ENDLESS_HOST.match(url.replace("\t", "")) else url)
    except ValueError:
        parts = urlsplit("")
    if not (parts.scheme == "file" or (parts.scheme in ("http", "https") and parts.hostname)):
        raise InvalidInput(f"{addresses.shown(url)!r} is not an http, https or file URL.")
    return decode_name(unquote_to_bytes(parts.path.rpartition("/")[2]), "cp1252")


def _size(text: str) -> int | None:
    if not text:
        return None
    match = _SIZE.fullmatch(text)
    if not match:
        raise InvalidInput(f"The size {text!r} is not a whole number of bytes.")
    return int(re.sub(r"\D", "", match[1] or match[2]))
