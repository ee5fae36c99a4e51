"""Lays a recipe out in a folder, with the plan that tells the child what to run."""

import json
from collections.abc import Iterator

from harvesting.crosswalks import references, schematron, standard
from harvesting.crosswalks.bundles import Bundle
from harvesting.crosswalks.child.plans import PLAN, GrammarPlan, Plan, RulesPlan
from harvesting.crosswalks.expressions import is_stylesheet
from harvesting.crosswalks.folders import Folder, LaidOut
from harvesting.crosswalks.recipes import Recipe
from harvesting.crosswalks.references import RELAX_NG, XSD, Kind
from harvesting.crosswalks.shelves import place
from harvesting.crosswalks.stylesheets import Stylesheet
from harvestsite.core.errors import InvalidInput
from harvestsite.core.xml import Element, local_name

_XSD_1_1 = tuple(XSD + name for name in ("assert", "assertion", "alternative", "openContent", "override"))


def stage(recipe: Recipe, folder: Folder) -> list[str]:
    """Returns warnings."""
    plan = Plan(stylesheet=None, grammars=[], rules=[])
    warnings: list[str] = []
    if recipe.stylesheet:
        laid = LaidOut(folder, "stylesheet", recipe.stylesheet)
        laid.write_files()
        stylesheet = Stylesheet(laid, references.modules(laid.shelf, recipe.stylesheet.main, Kind.STYLESHEET))
        plan["stylesheet"] = stylesheet.write(recipe.params)
        warnings += [*laid.shelf.warnings, *stylesheet.changing_output()]
    elif recipe.params:
        warnings.append("There is no stylesheet, so the parameters have no effect.")
    for number, bundle in enumerate(recipe.schemas, 1):
        laid = LaidOut(folder, f"schema-{number}", bundle)
        laid.write_files()
        modules = references.modules(laid.shelf, bundle.main, Kind.SCHEMA)
        plan["rules"] += _rules(laid, modules)
        if str(modules[bundle.main].tag).startswith((XSD, RELAX_NG)):
            plan["grammars"].append(_grammar(laid, modules))
        warnings += laid.shelf.warnings
    (folder.path / PLAN).write_text(json.dumps(plan))
    return list(dict.fromkeys(warnings))


def _rules(laid: LaidOut, modules: dict[str, Element]) -> Iterator[RulesPlan]:
    if rules := schematron.translate(laid.shelf, modules, laid.bundle.main):
        included = {name: root for name, root in modules.items() if is_stylesheet(root)}
        stylesheet = Stylesheet(laid, {laid.bundle.main + ".xsl": rules.root, **included}, rules.places)
        # libxslt takes the tree that is already parsed, which makes it the faster where it will do.
        yield RulesPlan(
            name=laid.bundle.main, stylesheet=stylesheet.write({}, prefer_libxslt=True), checks=rules.checks
        )


def _grammar(laid: LaidOut, modules: dict[str, Element]) -> GrammarPlan:
    built_in = LaidOut(laid.folder, f"{laid.part}-standard", Bundle(standard.MAIN, standard.files()))
    built_in.write_files()
    grammars = {name: root for name, root in modules.items() if str(root.tag).startswith((XSD, RELAX_NG))}
    places: dict[str, str] = {}
    for name, root in grammars.items():
        if (newer := next(root.iter(*_XSD_1_1), None)) is not None:
            raise InvalidInput(
                f"{place(newer)}: <{local_name(newer)}> is XSD 1.1, and only 1.0 can be run. "
                "Write such rules in Schematron."
            )
        for element, attribute in references.includes(root):
            found = references.included(laid.shelf, element, attribute)
            element.set(attribute, laid.address(found) if found else built_in.address(standard.schema_for(element)))
            if found and found not in grammars and str(element.tag).startswith((XSD, RELAX_NG)):
                raise InvalidInput(f"{place(element)}: {found} is not a schema of this kind.")
        places |= {line: place(element) for line, element in laid.write_tree(name, root).items()}
    main = laid.bundle.main
    return GrammarPlan(name=main, main=laid.top + main, xsd=modules[main].tag == XSD + "schema", places=places)
