"""Tables as text: CSV, TSV and KBART."""

import re
from collections.abc import Iterator
from itertools import chain, dropwhile, islice

from harvesting.protocols.download.documents import (
    DamagedFile,
    Document,
    FileReading,
    StandIn,
    TooLong,
    lines_of,
    wrong_encoding,
)
from harvesting.protocols.download.formats import closing_rows, tables
from harvesting.protocols.download.formats.quoting import Rows, Unclosed
from harvesting.protocols.download.formats.tables import Header, Row
from harvesting.protocols.download.kinds import EXPORT
from harvesting.steps import BadRecord, Item
from harvestsite.core.errors import InvalidInput
from harvestsite.core.notices import phrase
from harvestsite.core.reading import decoding
from harvestsite.core.reading.xml.decoding import peek
from harvestsite.core.text import one_line

SEPARATORS = "\t,;|"
NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
HEAD = 256 * 1024
STRAY_QUOTES = "Some cells begin with a quotation mark that does not enclose them. It was kept as text."
RESAVE = phrase(
    "save it as CSV UTF-8 or xlsx, or give {encoding}; Excel in Western Europe and the Americas writes cp1252."
)
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[ \t,;]*\n', re.I)


def separator_named(text: str) -> str:
    separator = NAMES.get(text.lower(), text)
    if len(separator) != 1 or separator in '"\n':
        raise InvalidInput(f"The separator must be one character, or one of: {', '.join(NAMES)}.")
    return separator


def read(document: Document, task: FileReading) -> Iterator[Item]:
    head, is_whole = _head(document, task)
    hint = _EXCEL_HINT.match(head)
    separators = (
        separator_named(task.separator) if task.separator else hint[1] if hint and hint[1] != '"' else SEPARATORS
    )
    head = head[hint.end() :] if hint else head
    openings = {separator: _opening(head, is_whole, separator) for separator in separators}
    headers = {s: header for s, opening in openings.items() if (header := tables.find_header(opening, task))}
    if not headers:
        raise _no_table(document, head, openings, task)
    separator = max(headers, key=lambda separator: len(headers[separator].names))
    yield from _records(document, task, separator, headers[separator], skip=bool(hint))


def _head(document: Document, task: FileReading) -> tuple[str, bool]:
    """Read roughly, so that what is no table at all is not blamed for its encoding."""
    raw = peek(document.chunks(), HEAD + 1)[0]
    encoding = decoding.codec_named(task.encoding)
    texts = decoding.decode([raw[:HEAD]], encoding, charset=task.charset_for(document), errors="replace")
    try:
        return "".join(decoding.with_plain_line_ends(texts)), len(raw) <= HEAD
    except decoding.Undecodable as error:  # UTF-16 was given, and there is no mark
        raise wrong_encoding(document, error, RESAVE) from None


def _opening(head: str, is_whole: bool, separator: str) -> list[Row]:
    lines = head.split("\n")
    rows = Rows(iter(lines if is_whole or len(lines) == 1 else lines[:-1]), separator)
    return list(islice((row for row in rows if any(map(str.strip, row[1]))), tables.OPENING_ROWS))


def _no_table(document: Document, head: str, openings: dict[str, list[Row]], task: FileReading) -> Exception:
    def regularity(opening: list[Row]) -> int:
        widths = [len(cells) for _, cells in opening]
        width = max(widths, key=widths.count, default=0)
        return widths.count(width) * width if width > 1 and widths.count(width) > 1 else 0

    best = max(openings.values(), key=regularity)
    # The wanted column, or those to offer, may be hidden by the encoding, which is then the fault to name.
    if "\ufffd" in head and (not task.id_path.isascii() or (regularity(best) and not document.path)):
        next(task.text(document, RESAVE))
    if regularity(best) or task.separator or task.header_row:
        return tables.no_header(best, document.name, task)
    start = one_line(head, 80)
    hint = phrase("If it is a table, set {separator} and {id_path}.")
    return StandIn(f"{document.name} is plain text that begins {start!r}.", EXPORT, hint).quoting(start)


def _records(document: Document, task: FileReading, separator: str, header: Header, *, skip: bool) -> Iterator[Item]:
    limit = min(task.record_bytes, tables.LONGEST_ROW)
    too_long = TooLong(f"{document.name} has a row that is longer than the limit of {limit / 1024**2:g} MB.")
    lines = islice(chain.from_iterable(lines_of(task.text(document, RESAVE), limit, too_long)), skip, None)
    rows = Rows(lines, separator, limit=limit)
    faults: list[BadRecord] = []

    def fitting(header: Header) -> Iterator[Row]:
        width, all_were_full = len(header.cells), None
        for row in rows:
            number, cells = row
            if len(cells) == width:
                all_were_full = all_were_full is not False
            elif len(cells) > width and any(map(str.strip, cells[width:])):
                reason = f"The row has {len(cells)} cells, and the header {width}. Quote each that has {separator!r}."
                identifier = cells[0].strip() if header.id_column == 0 and cells[0].isprintable() else ""
                raw = separator.join(cells).encode(errors="replace")
                faults.append(BadRecord(reason, identifier, document.position(f"row {number}"), raw))
                row = number, []
            elif len(cells) < width and any(map(str.strip, cells)):
                if all_were_full and rows.is_at_the_end() and not closing_rows.is_closing_line(cells):
                    raise DamagedFile(f"{document.name} is cut off: row {number} has too few cells, and no line end.")
                all_were_full = False
            yield row

    try:
        # The header is read anew, now that the encoding is known.
        header = header._replace(cells=next(dropwhile(lambda row: row[0] < header.number, rows))[1])
        rows.begin_data(len(header.cells))
        for item in tables.records(header, fitting(header), document, task):
            if faults:
                yield from faults
                faults.clear()
            yield item
        yield from faults
    except Unclosed as error:
        raise DamagedFile(
            f"{document.name} is cut off, or row {error} opens a quotation that is never closed."
        ) from None
    if rows.has_stray_quotes:
        task.warn(STRAY_QUOTES)
