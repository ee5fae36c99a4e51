"""The small standard schemas that most others import by URL. A bundle's own copy comes first."""

from pathlib import Path

from harvestsite.core.reading.xml import Element, local_name

SPACES = {"http://www.w3.org/XML/1998/namespace": "xml.xsd", "http://www.w3.org/1999/xlink": "xlink.xsd"}
MAIN = "xml.xsd"


def files() -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in Path(__file__).parent.glob("*.xsd")}


def schema_for(element: Element) -> str:
    """The file that can stand in for what an `xs:import` names, if there is one."""
    if local_name(element) != "import":
        return ""
    # DCMI's other schemas for this namespace declare types as well, so only this one can be replaced.
    simple_dc = element.get("schemaLocation", "").strip().endswith("simpledc20021212.xsd")
    return "simpledc.xsd" if simple_dc else SPACES.get(element.get("namespace", ""), "")
