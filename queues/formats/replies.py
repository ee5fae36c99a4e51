"""The state of a batch or a job as Merritt's clients expect it, in XML, JSON or Turtle."""

import json
from dataclasses import dataclass

from lxml import etree

from queues.formats.text import xml_safe

MEDIA_TYPES = {"xml": "application/xml", "json": "application/json", "turtle": "text/turtle"}
_ONTOLOGY = "http://uc3.cdlib.org/ontology/mrt/ingest/"
_NAMESPACES = {"bat": _ONTOLOGY + "batch", "job": _ONTOLOGY + "job"}


@dataclass(frozen=True)
class Reply:
    prefix: str
    name: str
    fields: dict[str, str | int]

    def render(self, form: str) -> bytes:
        return {"xml": self._xml, "json": self._json, "turtle": self._turtle}[form]()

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


def content_type(form: str) -> str:
    return f"{MEDIA_TYPES[form]}; charset=utf-8"
