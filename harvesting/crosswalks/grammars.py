"""Writes an XSD or RELAX NG schema out for the child, with its includes pointing into the bundle."""

from lxml import etree

from harvesting.crosswalks import references, standard
from harvesting.crosswalks.bundles import Bundle
from harvesting.crosswalks.child.plans import GrammarPlan
from harvesting.crosswalks.expressions import expanded
from harvesting.crosswalks.folders import LaidOut
from harvesting.crosswalks.references import RELAX_NG, XSD
from harvesting.crosswalks.resolvers import place
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.xml import Element, local_name

_XSD_1_1 = tuple(XSD + name for name in ("assert", "assertion", "alternative", "openContent", "override"))


def write(laid: LaidOut, modules: dict[str, Element]) -> GrammarPlan:
    built_in = LaidOut(laid.folder, f"{laid.part}-standard", Bundle(standard.MAIN, standard.files()))
    built_in.write_files()
    grammars = {name: root for name, root in modules.items() if str(root.tag).startswith((XSD, RELAX_NG))}
    places: dict[str, str] = {}
    for name, root in grammars.items():
        # EDM's documentation has examples in the schema's own namespace.
        etree.strip_elements(root, XSD + "annotation")
        newer = next(root.iter(*_XSD_1_1), None)
        if newer is not None:
            raise InvalidInput(
                f"{place(newer)}: <{local_name(newer)}> is XSD 1.1, and only 1.0 can be run. "
                "Write such rules in Schematron."
            )
        for element, attribute in references.includes(root):
            found = references.included(laid.resolver, element, attribute)
            element.set(attribute, laid.address(found) if found else built_in.address(standard.schema_for(element)))
            if found and found not in grammars and str(element.tag).startswith((XSD, RELAX_NG)):
                raise InvalidInput(f"{place(element)}: {found} is not a schema of this kind.")
        _drop_repeated_groups(root)
        places |= {line: place(element) for line, element in laid.write_tree(name, root).items()}
    main = laid.bundle.main
    return GrammarPlan(name=main, main=laid.address(main), xsd=modules[main].tag == XSD + "schema", places=places)


def _drop_repeated_groups(schema: Element) -> None:
    """A type may name a group of attributes that its base has already, as in MODS 3.8. libxml2 refuses that."""
    space = schema.get("targetNamespace", "")
    types = {(space, each.get("name", "")): each for each in schema.iterchildren(XSD + "complexType")}

    def named(element: Element, attribute: str) -> tuple[str, str]:
        return expanded(element.get(attribute, ""), element, element.nsmap.get(None, ""))

    for extension in list(schema.iter(XSD + "extension")):
        inherited: set[tuple[str, str]] = set()
        step, seen = extension, set()
        while (name := named(step, "base")) in types and name not in seen:
            seen.add(name)
            further = types[name].find(f"*/{XSD}extension")
            step = types[name] if further is None else further
            inherited |= {named(group, "ref") for group in step.iterchildren(XSD + "attributeGroup")}
        for group in extension.findall(XSD + "attributeGroup"):
            if named(group, "ref") in inherited:
                extension.remove(group)
