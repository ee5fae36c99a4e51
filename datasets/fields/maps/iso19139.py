"""ISO 19139, the XML of ISO 19115, and its successor 19115-3. The citations of thesauri and standards do not count."""

from datasets.fields.fields import Element, text_of
from datasets.fields.paths import Paths

RESOURCE = "identificationInfo/*"
CITATION = f"{RESOURCE}/citation/*"
MAKER = "role/*/@codeListValue[.='author' or .='originator' or .='principalInvestigator']"
PUBLISHER = "role/*/@codeListValue='publisher'"
PARTIES = f"({CITATION}/citedResponsibleParty/* | {RESOURCE}/pointOfContact/*)"
NAME = "*[self::individualName or self::organisationName or self::party]"
DATES = f"{CITATION}/date/*"


def _read(element: Element) -> str:
    """A property wraps its value in an element for the type. Translations may follow that."""
    name = element.find("{*}*/{*}name")
    if name is not None:
        element = name
    value = next(element.iterchildren("{*}*"), element)
    return value.get("codeListValue") or text_of(value)


values = Paths(
    {
        "title": [f"{CITATION}/title", f"{CITATION}/alternateTitle", f"{CITATION}/title//LocalisedCharacterString"],
        "creator": [f"{PARTIES}[{MAKER}]/{NAME}", f"{PARTIES}[not({PUBLISHER})]/{NAME}"],
        "subject": [f"{RESOURCE}/descriptiveKeywords/*/keyword", f"{RESOURCE}/topicCategory"],
        "description": [f"{RESOURCE}/abstract", f"{RESOURCE}/purpose"],
        "publisher": [f"{PARTIES}[{PUBLISHER}]/{NAME}", "distributionInfo//distributorContact/*/organisationName"],
        "date": [
            f"{DATES}[dateType/*/@codeListValue='publication']/date",
            f"{DATES}[dateType/*/@codeListValue='creation']/date",
            f"{DATES}/date",
        ],
        "type": ["hierarchyLevel", "metadataScope/*/resourceScope"],
        "language": [f"{RESOURCE}/language", f"{RESOURCE}/defaultLocale/*/language"],
        "identifier": [f"{CITATION}/identifier/*/code", "fileIdentifier", "metadataIdentifier/*/code", "dataSetURI"],
        "rights": [f"{RESOURCE}/resourceConstraints/*/*[self::useLimitation or self::otherConstraints]"],
        "link": ["dataSetURI", "distributionInfo//onLine/*/linkage"],
        "thumbnail": [f"{RESOURCE}/graphicOverview/*/fileName"],
    },
    _read,
)
