"""EAD 2002 and EAD3: a finding aid, or one component of it. The components within go only into `text`."""

from datasets.fields.fields import Element, Values, joined, local_name
from datasets.fields.paths import Paths, prose

NAMES = "*[self::persname or self::corpname or self::famname or self::name]"
HEADINGS = "*[self::subject or self::geogname or self::occupation or self::function or self::title]"
ACCESS = "(controlaccess | controlaccess/controlaccess | descgrp/controlaccess)"
NOTES = "(. | descgrp)"
IS_THUMBNAIL = "contains(translate(concat(@role, @linkrole, @localtype, @label), 'THUMB', 'thumb'), 'thumb')"
OBJECTS = "(. | did)/*[self::dao or self::daogrp or self::daoset]/descendant-or-self::*[self::dao or self::daoloc]"


def _read(element: Element) -> str:
    """EAD3 divides names, headings and ranges of dates into parts."""
    if not (element.text or "").strip() and (parts := element.findall("{*}part")):
        return joined(parts, ", " if local_name(element).endswith("name") else " -- ")
    if local_name(element) == "daterange":
        return joined(element.iterchildren("{*}fromdate", "{*}todate"), "-")
    return prose(element)


UNIT = Paths(
    {
        "title": ["did/unittitle"],
        "creator": [
            f"did/origination[not(@label='source' or @label='Source')]/{NAMES}",
            f"did/origination[not({NAMES})]",
            f"did/origination/{NAMES}",
        ],
        "subject": [f"{ACCESS}/{HEADINGS} | {ACCESS}/{NAMES}"],
        "description": ["did/abstract", f"{NOTES}/scopecontent//p", f"{NOTES}/bioghist//p"],
        "publisher": [f"did/repository/{NAMES}", f"did/repository[not({NAMES} or address)]"],
        "date": [
            "(did | did/unittitle)/unitdate[not(@type='bulk' or @unitdatetype='bulk')]",
            "did/unitdatestructured//*[self::datesingle or self::daterange]",
            "did/unitdate",
            "did/unitdate[not(normalize-space())]/@normal",
        ],
        "type": [f"{ACCESS}/genreform", "did/physdesc/genreform", "@level"],
        "language": ["did/langmaterial//language/@langcode", "did/langmaterial//language[not(@langcode)]"],
        "identifier": ["did/unitid[not(extref or ref)]", "did/unitid/*/@href"],
        "rights": [f"{NOTES}/accessrestrict//p", f"{NOTES}/userestrict//p"],
        "link": [f"{OBJECTS}[not({IS_THUMBNAIL})]/@href"],
        "thumbnail": [f"{OBJECTS}[{IS_THUMBNAIL}]/@href"],
    },
    _read,
)
HEADER = "(eadheader | control)"
ADDRESS = Paths({"link": ["eadheader/eadid/@url", "control/recordid/@instanceurl", "control/representation/@href"]})
FINDING_AID = Paths(
    {
        "title": [f"{HEADER}/filedesc/titlestmt/titleproper[not(@type='filing' or @localtype='filing')]"],
        "publisher": [f"{HEADER}/filedesc/publicationstmt/publisher"],
        "identifier": ["eadheader/eadid | control/recordid"],
    },
    prose,
)


def values(root: Element) -> Values:
    yield from ADDRESS(root)
    yield from UNIT(next(root.iterchildren("{*}archdesc"), root))
    yield from FINDING_AID(root)
