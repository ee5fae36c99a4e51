"""What is known of an object, read from ERC and a bag's labels, and written as ERC and Dublin Core."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from lxml import etree

from harvestsite.core.errors import InvalidInput
from queues.formats import anvl
from queues.formats.identifiers import MAX_LENGTH, is_ark, parse_ark, parse_local_ids
from queues.formats.text import read_lines, xml_safe

UNASSIGNED = "(:unas)"
OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"
DC = "http://purl.org/dc/elements/1.1/"
KERNEL = ("title", "creator", "date")
ELEMENTS = (
    *(*KERNEL, "subject", "description", "publisher", "contributor", "type", "format"),
    *("source", "language", "relation", "coverage", "rights", "identifier"),
)
_BAG_LABELS = {
    "title": ("title", "dc-title", "external-description", "internal-sender-description"),
    "creator": ("creator", "dc-creator", "author", "source-organization", "contact-name"),
    "date": ("date", "dc-date"),
}


@dataclass(frozen=True)
class Description:
    creator: str = ""
    title: str = ""
    date: str = ""
    ark: str = ""
    local_ids: tuple[str, ...] = ()
    elements: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """What was said in Dublin Core's terms, by element."""

    @classmethod
    def from_elements(cls, pairs: Iterable[tuple[str, str]]) -> Self:
        values: dict[str, dict[str, None]] = {}
        for name, value in pairs:
            if value not in ("", UNASSIGNED):
                values.setdefault(name, {})[value] = None
        title, date = (next(iter(values.get(name, ())), "") for name in ("title", "date"))
        elements = {name: tuple(each) for name, each in values.items()}
        return cls("; ".join(values.get("creator", ())), title, date, elements=elements)

    @classmethod
    def from_system_files(cls, erc: bytes, dublin_core: bytes) -> Self:
        """Of a stored version."""
        pairs = ((etree.QName(element).localname, element.text or "") for element in etree.fromstring(dublin_core))
        return replace(cls.from_erc(erc), elements=cls.from_elements(pairs).elements)

    @classmethod
    def from_bag_info(cls, info: Mapping[str, list[str]]) -> Self:
        said = {
            name: next((info[label] for label in labels if label in info), [""]) for name, labels in _BAG_LABELS.items()
        }
        ids = [*info.get("external-identifier", ()), *info.get("internal-sender-identifier", ())]
        # Only one, since a further one may be a collection's, which would make many bags versions of one object.
        own = sorted((value for value in ids if len(value) <= MAX_LENGTH), key=is_ark)[:1]
        local_ids = tuple(parse_local_ids(*own))
        return cls("; ".join(dict.fromkeys(said["creator"])), said["title"][0], said["date"][0], local_ids=local_ids)

    @classmethod
    def from_erc(cls, raw: bytes) -> Self:
        values: dict[str, list[str]] = {"who": [], "what": [], "when": [], "where": []}
        for name, value in anvl.read(read_lines(raw)):
            if name == "erc":  # the short form, `erc: who | what | when | where`
                pairs = list(zip(values, map(str.strip, value.split("|")), strict=False))
            else:
                pairs = [("where" if name in ("where-primary", "where-local") else name, value)]
            for element, text in pairs:
                if element in values and text not in ("", UNASSIGNED):
                    values[element].append(text)
        places = parse_local_ids(*values["where"])
        ark = next(filter(is_ark, places), "")  # any later ARK is a local id, such as one from another repository
        return cls(
            creator="; ".join(values["who"]),
            title="; ".join(values["what"]),
            date="; ".join(values["when"]),
            ark=parse_ark(ark),
            local_ids=tuple(place for place in places if place != ark),
        )

    def over(self, other: "Description", *, adding: bool = False) -> "Description":
        """This description, with its gaps filled from the other, and the local ids of both.

        With `adding`, it also has the other's values of the elements that both have, but for title, creator and date.
        """
        elements = dict(self.elements)
        for name, values in other.elements.items():
            if not (getattr(self, name) if name in KERNEL else name in elements and not adding):
                elements[name] = tuple(dict.fromkeys(elements.get(name, ()) + values))
        return Description(
            creator=self.creator or other.creator,
            title=self.title or other.title,
            date=self.date or other.date,
            ark=self.ark or other.ark,
            local_ids=tuple(dict.fromkeys(self.local_ids + other.local_ids)),
            elements=elements,
        )

    def kernel(self) -> list[tuple[str, str]]:
        pairs = (("who", self.creator), ("what", self.title), ("when", self.date))
        return [(name, value or UNASSIGNED) for name, value in pairs]

    def erc(self) -> bytes:
        places = [("where", self.ark or UNASSIGNED), ("where", "; ".join(self.local_ids) or UNASSIGNED)]
        return anvl.write([("erc", ""), *self.kernel(), *places], for_people=True)

    def dublin_core(self) -> bytes:
        root = etree.Element(f"{{{OAI_DC}}}dc", nsmap={"oai_dc": OAI_DC, "dc": DC})
        for name in ELEMENTS:
            for value in dict.fromkeys(xml_safe(value) for value in self._values(name) if value):
                etree.SubElement(root, f"{{{DC}}}{name}").text = value
        return etree.tostring(root, encoding="utf-8", pretty_print=True)

    def _values(self, name: str) -> Iterable[str]:
        values = self.elements.get(name, ())
        if name == "identifier":
            return self.ark, *self.local_ids, *values
        if name in KERNEL and getattr(self, name) != "; ".join(values):
            return getattr(self, name), *values
        return values


def parse_elements(texts: Iterable[str]) -> dict[str, list[str]]:
    """Dublin Core elements from `ELEMENT=VALUE`, as people type it."""
    elements: dict[str, list[str]] = {}
    for text in filter(str.strip, texts):
        name, equals, value = text.partition("=")
        if not equals:
            raise InvalidInput(f"Write Dublin Core as ELEMENT=VALUE, such as subject=Maps, not {text[:80]!r}.")
        elements.setdefault(name.strip().lower().removeprefix("dc."), []).append(value)
    return elements
