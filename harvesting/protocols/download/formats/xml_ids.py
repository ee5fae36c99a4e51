"""The XML formats whose records need no paths: which element is a record, and where its id is."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from harvesting.protocols.download.formats.xml_paths import IdPath
from harvestsite.core.reading import xml


class KnownFormat(NamedTuple):
    element: str
    namespaces: tuple[str, ...]
    """How they begin."""
    id_name: str
    id_paths: tuple[str, ...]
    """The first that gives a value counts."""


MARC = KnownFormat("record", ("http://www.loc.gov/MARC21/", "info:lc/xmlns/marcxchange"), "field 001", ("001",))
FORMATS = (
    MARC,
    KnownFormat(
        "ead",
        ("urn:isbn:1-931666-22-9", "http://ead3.archivists.org/", "https://archivists.org/ns/ead"),
        "eadid or recordid",
        (
            *("eadheader/eadid", "control/recordid", "eadheader/eadid/@identifier", "eadheader/eadid/@url"),
            *("eadheader/eadid/@publicid", "archdesc/did/unitid"),
        ),
    ),
    KnownFormat(
        "lido",
        ("http://www.lido-schema.org",),
        "lidoRecID",
        ("lidoRecID", "administrativeMetadata/recordWrap/recordID"),
    ),
    KnownFormat(
        "mods",
        ("http://www.loc.gov/mods/",),
        "recordIdentifier or identifier",
        ("recordInfo/recordIdentifier", "identifier", "@ID"),
    ),
    KnownFormat(
        "mets",
        ("http://www.loc.gov/METS/",),
        "OBJID",
        ("@OBJID", *(f"dmdSec/mdWrap/xmlData/mods/{path}" for path in ("recordInfo/recordIdentifier", "identifier"))),
    ),
    KnownFormat("resource", ("http://datacite.org/schema/",), "identifier", ("identifier",)),
    KnownFormat("MD_Metadata", ("http://www.isotc211.org/2005/gmd",), "fileIdentifier", ("fileIdentifier",)),
)
_BY_NAME = {format.element: format for format in FORMATS}
_PATHS = {text: IdPath(text) for format in FORMATS for text in format.id_paths}


@lru_cache(maxsize=1024)
def format_of(tag: str) -> KnownFormat | None:
    """Exports often leave the namespace out."""
    namespace, _, name = tag.removeprefix("{").rpartition("}")
    format = _BY_NAME.get(name)
    return format if format and (namespace.startswith(format.namespaces) or not namespace) else None


def is_known(path: Sequence[xml.Element]) -> bool:
    tag = str(path[-1].tag)
    if tag == "record":  # too common a name to go by, unless it stands where MARCXML has it
        return len(path) == 1 or (len(path) == 2 and path[0].tag == "collection")
    return tag != "resource" and format_of(tag) is not None


def id_of(record: xml.Element, format: KnownFormat) -> str:
    if format is MARC:  # by far the commonest, and usually the second child
        for child in record:
            if child.get("tag") == "001":
                return xml.text_of(child)
        return ""
    return next(filter(None, (_PATHS[text].find(record) for text in format.id_paths)), "")
