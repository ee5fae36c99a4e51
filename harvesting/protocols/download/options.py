"""The settings that say how a file is read. Which format a path is for shows only once the file is open."""

import re

from harvesting.protocols.download.encodings import check_encoding
from harvesting.protocols.download.formats.delimited import separator_named
from harvesting.protocols.download.formats.xml_paths import IdPath, RecordPath
from harvestsite.core.declarations.setting import Setting

_ONLY_IN_XML = re.compile(r"\[@|/@|^/|\[$|^\{")


def _check_record_path(text: str) -> None:
    if _ONLY_IN_XML.search(text) or "/" in text:
        RecordPath(text)


def _check_id_path(text: str) -> None:
    """A column's name can be nearly anything."""
    if _ONLY_IN_XML.search(text):
        IdPath(text)


READING = (
    Setting(
        "record_path",
        "Record path",
        "Where the records are: record or /export/items/item in XML, data.items in JSON.",
        selects=True,
        validate=_check_record_path,
    ),
    Setting(
        "id_path",
        "Id path",
        "Within a record: @id or header/identifier in XML, metadata.id in JSON, or a column's name.",
        selects=True,
        validate=_check_id_path,
    ),
    Setting(
        "encoding",
        "Encoding",
        "Of a file that is not in UTF-8, such as cp1252 for Excel's CSV, cp1251, or marc-8 for binary MARC.",
        selects=True,
        validate=check_encoding,
    ),
    Setting(
        "separator",
        "Separator",
        "Between a table's cells: one character, or tab. Default: told from the header.",
        selects=True,
        validate=separator_named,
    ),
    Setting("header_row", "Header row", "The number of the row that names a table's columns.", 0, selects=True),
    Setting("sheet", "Sheet", "The name or number of a workbook's sheet.", selects=True),
)
