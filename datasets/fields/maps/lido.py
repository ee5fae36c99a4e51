"""LIDO 1.0 and 1.1. Makers and dates come from the events that made the object, not from its sale or exhibition."""

import re

from datasets.fields.fields import Element, Values, joined, local_name, text_of
from datasets.fields.paths import Paths, path

IDENTIFICATION = "descriptiveMetadata/objectIdentificationWrap"
CLASSIFICATION = "descriptiveMetadata/objectClassificationWrap"
SUBJECTS = "descriptiveMetadata/objectRelationWrap/subjectWrap/subjectSet"
RESOURCES = "administrativeMetadata/resourceWrap/resourceSet"
TERM = "*[self::term or self::prefLabel]"
SMALL = "contains(@type, 'thumb') or contains(@type, 'preview') or contains(@type, 'lido00451')"
EVENTS = path("descriptiveMetadata/eventWrap/eventSet/event")
# By LIDO's own terms for production, creation, designing and publication, or by their names.
MAKING = re.compile(
    r"lido00(007|012|224|228)|produ[ck]|creat|créat|design|publi[cs]|herstell|entwurf|entsteh|schöpf|vervaardig"
    r"|fabrica|valmistus|tillverk",
    re.IGNORECASE,
)


def _read(element: Element) -> str:
    if local_name(element) == "date":
        ends = dict.fromkeys(text_of(end).strip() for end in element.iterchildren("{*}*"))
        return "/".join(filter(None, ends))
    return text_of(element)


OBJECT = Paths(
    {
        "title": [
            f"{IDENTIFICATION}/titleWrap/titleSet/appellationValue[@pref='preferred' or contains(@pref, 'lido00169')]",
            f"{IDENTIFICATION}/titleWrap/titleSet/appellationValue",
        ],
        "subject": [
            f"{SUBJECTS}/subject/subjectConcept//{TERM}",
            f"{SUBJECTS}/subject/*/*/*[self::nameActorSet or self::namePlaceSet]/appellationValue",
            f"{SUBJECTS}/displaySubject",
        ],
        "description": [f"{IDENTIFICATION}/objectDescriptionWrap/objectDescriptionSet/descriptiveNoteValue"],
        "publisher": [
            f"{IDENTIFICATION}/repositoryWrap/repositorySet/repositoryName/legalBodyName/appellationValue",
            "administrativeMetadata/recordWrap/recordSource/legalBodyName/appellationValue",
        ],
        "type": [
            f"{CLASSIFICATION}/objectWorkTypeWrap/objectWorkType//{TERM}",
            f"{CLASSIFICATION}/classificationWrap/classification[not(@type='language')]//{TERM}",
        ],
        "language": [f"{CLASSIFICATION}/classificationWrap/classification[@type='language']/term"],
        "identifier": [f"{IDENTIFICATION}/repositoryWrap/repositorySet/workID", "objectPublishedID", "lidoRecID"],
        "rights": [
            f"administrativeMetadata/rightsWorkWrap/rightsWorkSet/*[self::creditLine or self::rightsType[{TERM}]]"
            f"/descendant-or-self::*[self::creditLine or self::term or self::prefLabel]",
            "administrativeMetadata/rightsWorkWrap/rightsWorkSet/rightsType/conceptID",
            f"{RESOURCES}/rightsResource/rightsType/*[self::term or self::conceptID]",
        ],
        "link": ["administrativeMetadata/recordWrap/recordInfoSet/recordInfoLink"],
        "thumbnail": [
            f"{RESOURCES}/resourceRepresentation[{SMALL}]/linkResource",
            f"self::*[not({RESOURCES}/resourceRepresentation[{SMALL}])]/{RESOURCES}[1]/resourceRepresentation[1]"
            "/linkResource",
        ],
    }
)
EVENT = Paths(
    {
        "creator": [
            "eventActor/actorInRole/actor/nameActorSet[1]/appellationValue[1]",
            "eventActor[not(actorInRole/actor/nameActorSet)]/displayActorInRole",
        ],
        "date": ["eventDate/displayDate", "eventDate/date"],
    },
    _read,
)


def values(root: Element) -> Values:
    yield from OBJECT(root)
    events = [(event, joined(event.iterfind("{*}eventType//{*}*"), " ")) for event in EVENTS(root)]
    for event, kind in events:
        if not kind or MAKING.search(kind):
            yield from EVENT(event)
