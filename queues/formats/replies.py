"""The state of a batch or a job as Merritt's clients expect it, in XML, JSON, Turtle, ANVL or XHTML."""

import json
from dataclasses import dataclass

from lxml import etree
from lxml.builder import ElementMaker

from queues.formats import anvl
from queues.formats.text import xml_safe

MEDIA_TYPES = {
    "xml": "application/xml",
    "json": "application/json",
    "turtle": "text/turtle",
    "anvl": "text/x-anvl",
    "xhtml": "application/xhtml+xml",
}
_XHTML = "http://www.w3.org/1999/xhtml"
_ONTOLOGY = "http://uc3.cdlib.org/ontology/mrt/ingest/"
_NAMESPACES = {"bat": _ONTOLOGY + "batch", "job": _ONTOLOGY + "job"}


@dataclass(frozen=True)
class Reply:
    prefix: str
    name: str
    fields: dict[str, str | int]

    def render(self, form: str) -> bytes:
        forms = {"xml": self._xml, "json": self._json, "turtle": self._turtle, "anvl": self._anvl, "xhtml": self._xhtml}
        return forms[form]()

    def _xml(self) -> bytes:
        namespace = _NAMESPACES[self.prefix]
        root = etree.Element(f"{{{namespace}}}{self.name}", nsmap={self.prefix: namespace})
        for name, value in self.fields.items():
            etree.SubElement(root, f"{{{namespace}}}{name}").text = xml_safe(str(value))
        return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)

    def _json(self) -> bytes:
        state = {f"xmlns:{self.prefix}": _NAMESPACES[self.prefix]}
        fields = {f"{self.prefix}:{name}": value for name, value in self.fields.items()}
        return json.dumps({f"{self.prefix}:{self.name}": state | fields}, ensure_ascii=False, indent=2).encode()

    def _turtle(self) -> bytes:
        lines = [f"[] a {self.prefix}:{self.name}"]
        # Every JSON string and integer is also a Turtle literal of the same value.
        lines += (
            f"{self.prefix}:{name} {json.dumps(value, ensure_ascii=False)}" for name, value in self.fields.items()
        )
        statement = " ;\n    ".join(lines)
        return f"@prefix {self.prefix}: <{_NAMESPACES[self.prefix]}#> .\n\n{statement} .\n".encode()

    def _anvl(self) -> bytes:
        return anvl.write((name, str(value)) for name, value in self.fields.items())

    def _xhtml(self) -> bytes:
        tag = ElementMaker(namespace=_XHTML, nsmap={None: _XHTML})
        facts = tag.dl()
        for name, value in self.fields.items():
            facts.extend([tag.dt(name), tag.dd(xml_safe(str(value)), {"class": name})])
        page = tag.html(tag.head(tag.title(self.name)), tag.body(tag.h1(self.name), facts))
        return etree.tostring(
            page, encoding="UTF-8", xml_declaration=True, doctype="<!DOCTYPE html>", pretty_print=True
        )


def content_type(form: str) -> str:
    return f"{MEDIA_TYPES[form]}; charset=utf-8"
