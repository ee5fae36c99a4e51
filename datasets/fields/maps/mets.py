"""METS. The description is a record of another format inside it."""

from collections.abc import Callable

from datasets.fields.fields import Element, Values
from datasets.fields.maps import dublin_core
from datasets.fields.paths import Paths, path

SECTIONS = path("dmdSec[mdWrap/xmlData/*]")
# Chapters have sections too. A division with an mptr stands for the series that the work is part of.
OF_THE_WORK = path("(structMap[not(@TYPE='PHYSICAL' or @TYPE='physical')]//div[@DMDID][not(mptr)])[1]/@DMDID")
THUMBNAILS = "fileSec//fileGrp[starts-with(translate(@USE, 'thumb', 'THUMB'), 'THUMB')]"
PATHS = Paths(
    {
        "link": ["amdSec/digiprovMD/mdWrap/xmlData/links/presentation"],
        "thumbnail": [f"({THUMBNAILS}/file/FLocat/@href)[1]"],
    }
)


def values(root: Element, inner_values: Callable[[Element], Values]) -> Values:
    yield from PATHS(root)
    named = " ".join(OF_THE_WORK(root)).split()
    for section in sorted(SECTIONS(root), key=lambda section: section.get("ID") not in named):
        data = section.find("{*}mdWrap/{*}xmlData")
        found = list(dublin_core.values(data) if dublin_core.holds_terms(data) else inner_values(data.find("{*}*")))
        if any(name == "title" and value.strip() for name, value in found):
            yield from found
            return
        if section.get("ID") in named:  # an issue of a newspaper has a date, but no title of its own
            yield from found
    yield "title", root.get("LABEL", "")
