"""Descriptions in XML: Dublin Core as Merritt, OAI-PMH or anyone wraps it, and DataCite."""

import re
from collections.abc import Iterator

from harvestsite.core.errors import InvalidInput, RemoteError
from harvestsite.core.reading import xml
from harvestsite.core.reading.decoding import Undecodable
from harvestsite.core.reading.xml.decoding import unmended
from queues.formats.description import ELEMENTS, Description

_REFINEMENTS = {
    "alternative": "title",
    "abstract": "description",
    "created": "date",
    "issued": "date",
    "spatial": "coverage",
    "temporal": "coverage",
    "license": "rights",
}
_DATACITE = {
    "titles/title": "title",
    "creators/creator/creatorName": "creator",
    "publicationYear": "date",
    "publisher": "publisher",
    "subjects/subject": "subject",
    "descriptions/description": "description",
    "contributors/contributor/contributorName": "contributor",
    "identifier": "identifier",
    "alternateIdentifiers/alternateIdentifier": "identifier",
    "relatedIdentifiers/relatedIdentifier": "relation",
    "resourceType": "type",
    "formats/format": "format",
    "language": "language",
    "rightsList/rights": "rights",
    "geoLocations/geoLocation/geoLocationPlace": "coverage",
}
_IF_EMPTY = ("resourceTypeGeneral", "rightsURI")
_ROOT = re.compile(r"<!--.*?(?:-->|\Z)|<(?![?!])(?:[\w.-]++:)?([\w.-]++)", re.DOTALL)


def read_dublin_core(raw: bytes) -> Description:
    found = []
    for element in _parse(raw).iterdescendants("*"):
        name = xml.local_name(element).lower().removeprefix("dc.")
        if name in (*ELEMENTS, *_REFINEMENTS) and not any(map(xml.local_name, element)):
            found.append((_REFINEMENTS.get(name, name), _text(element), name in _REFINEMENTS))
    # The first title and date are the object's, and a refinement is seldom the main one.
    return _described([(name, text) for name, text, _ in sorted(found, key=lambda each: each[2])], "Dublin Core")


def read_datacite(raw: bytes) -> Description:
    resource = next(_parse(raw).iter("{*}resource"), None)
    return _described([] if resource is None else list(_datacite_values(resource)), "DataCite")


def _datacite_values(resource: xml.Element) -> Iterator[tuple[str, str]]:
    for path, name in _DATACITE.items():
        elements = resource.iterfind("{*}" + path.replace("/", "/{*}"))
        for element in sorted(elements, key=lambda each: "titleType" in each.attrib):  # subtitles come last
            yield name, _text(element) or "".join(element.get(attribute, "") for attribute in _IF_EMPTY)


def _described(pairs: list[tuple[str, str]], standard: str) -> Description:
    description = Description.from_elements(pairs)
    if not description.elements:
        raise InvalidInput(f"It has no {standard} elements.")
    return description


def _text(element: xml.Element) -> str:
    return " ".join(" ".join(element.itertext()).split())


def _parse(raw: bytes) -> xml.Element:
    try:
        tags = _ROOT.finditer(unmended(raw))
    except Undecodable as error:
        raise InvalidInput(f"It {error}: save it as UTF-8.") from None
    root = next((tag[1] for tag in tags if tag[1]), "")
    try:
        parsed = xml.parse_page(raw, "", root, name="It") if root else None
    except RemoteError as error:
        raise InvalidInput(str(error)) from None
    if parsed is None:
        raise InvalidInput("It is not XML.")
    return parsed[0]
