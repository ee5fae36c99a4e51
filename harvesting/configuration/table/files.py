"""The table as a file. It is written as CSV or xlsx, and read in any form in which a source's table is."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from django.conf import settings

from datasets.exporting import spreadsheets
from datasets.records.incoming import Incoming
from harvesting.configuration.table import columns
from harvesting.configuration.table.columns import Row
from harvesting.protocols import dotted
from harvesting.protocols.base import Limits
from harvesting.protocols.download import spool
from harvesting.protocols.download.documents import FileReading, NoIds, StandIn
from harvesting.protocols.download.dump import Dump
from harvesting.protocols.download.encodings import check_encoding
from harvesting.steps import BadRecord
from harvestsite.core.declarations.cells import text_of
from harvestsite.core.errors import InvalidInput, RemoteError
from harvestsite.core.notices import command
from harvestsite.core.text import one_line

FORMULA = tuple(f"'{mark}" for mark in "=+-@")


def written(rows: Iterable[Row], *, as_xlsx: bool = False) -> Iterator[bytes]:
    table = [[row[name] for name in columns.EXPORTED] for row in rows]
    if as_xlsx:
        return spreadsheets.as_xlsx(columns.EXPORTED, table, print)
    text = b"".join(map(spreadsheets.csv_line, [columns.EXPORTED, *table]))
    return iter([text if text.isascii() else "\ufeff".encode() + text])  # Excel needs the mark to read UTF-8


def read(path: Path, *, encoding: str = "", separator: str = "", sheet: str = "") -> tuple[list[Row], list[str]]:
    """The rows, and warnings. A fault in the table's form is raised."""
    if not path.is_file():
        raise InvalidInput(f"There is no file {path}.")
    if encoding:
        check_encoding(encoding)
    limits = Limits(settings.HOME / "downloads", [path.resolve()])
    task = FileReading(
        limits.scratch, settings.MAX_PAGE_BYTES, "", "name", encoding, separator, sheet=sheet, has_sums=False
    )
    try:
        with ExitStack() as cleanup:
            file = spool.open_file(path.resolve().as_uri(), limits, {}, cleanup)
            items = list(Dump(path.name, task, limits).items(file)) if file else []
    except RemoteError as error:
        if isinstance(error, NoIds | StandIn):
            raise _no_table(path) from None
        raise InvalidInput(error.notice) from None
    bad = [f"{item.position.capitalize()}: {item.error}" for item in items if isinstance(item, BadRecord)]
    if bad:
        raise InvalidInput("\n".join(["Nothing was changed.", *bad]))
    return [_row(path, item) for item in items if isinstance(item, Incoming)], list(map(str, task.sorted_warnings))


def _no_table(path: Path) -> InvalidInput:
    return InvalidInput(
        f"{path.name} is no table with a column `name`.", command("`harvestsite sources export` writes one.")
    )


def _row(path: Path, item: Incoming) -> Row:
    if not (item.content or b"").startswith(b"{"):
        raise _no_table(path)
    row = {}
    for heading, value in dotted.parse(item.content or b"").items():
        name = columns.column_named(heading)
        if name in row:
            raise InvalidInput(f"The table has the column {one_line(name)} twice.")
        text = text_of(value).strip()
        row[name] = text[1:] if text.startswith(FORMULA) else text
    return row
