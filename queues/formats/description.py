"""What is known of an object, read from ERC and written as ERC and Dublin Core."""

from dataclasses import dataclass
from typing import Self

from lxml import etree

from queues.formats import anvl
from queues.formats.identifiers import is_ark, parse_ark, parse_local_ids
from queues.formats.text import read_lines, xml_safe

UNASSIGNED = "(:unas)"
OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"
DC = "http://purl.org/dc/elements/1.1/"


@dataclass(frozen=True)
class Description:
    creator: str = ""
    title: str = ""
    date: str = ""
    ark: str = ""
    local_ids: tuple[str, ...] = ()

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

    def over(self, other: "Description") -> "Description":
        """This description, with its gaps filled from the other, and the local ids of both."""
        return Description(
            creator=self.creator or other.creator,
            title=self.title or other.title,
            date=self.date or other.date,
            ark=self.ark or other.ark,
            local_ids=tuple(dict.fromkeys(self.local_ids + other.local_ids)),
        )

    def kernel(self) -> list[tuple[str, str]]:
        pairs = (("who", self.creator), ("what", self.title), ("when", self.date))
        return [(name, value or UNASSIGNED) for name, value in pairs]

    def erc(self) -> bytes:
        places = [("where", self.ark or UNASSIGNED), ("where", "; ".join(self.local_ids) or UNASSIGNED)]
        return anvl.write([("erc", ""), *self.kernel(), *places], for_people=True)

    def dublin_core(self) -> bytes:
        root = etree.Element(f"{{{OAI_DC}}}dc", nsmap={"oai_dc": OAI_DC, "dc": DC})
        elements = [("title", self.title), ("creator", self.creator), ("date", self.date)]
        for name, value in elements + [("identifier", value) for value in (self.ark, *self.local_ids)]:
            if value:
                etree.SubElement(root, f"{{{DC}}}{name}").text = xml_safe(value)
        return etree.tostring(root, encoding="utf-8", pretty_print=True)
