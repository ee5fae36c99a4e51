"""Lays a recipe out in a folder, with the plan that tells the child what to run."""

import json
from collections.abc import Iterator

from harvesting.crosswalks import grammars, references, schematron
from harvesting.crosswalks.child.plans import PLAN, Plan, RulesPlan
from harvesting.crosswalks.expressions import is_stylesheet
from harvesting.crosswalks.folders import LaidOut, WorkFolder
from harvesting.crosswalks.recipes import Recipe
from harvesting.crosswalks.references import RELAX_NG, XSD, FileRole
from harvesting.crosswalks.stylesheets import Stylesheet
from harvestsite.core.reading.xml import Element


def stage(recipe: Recipe, folder: WorkFolder) -> list[str]:
    """Write the files that the child needs, and give any warnings."""
    plan = Plan(stylesheet=None, grammars=[], rules=[])
    warnings: list[str] = []
    if recipe.stylesheet:
        laid = LaidOut(folder, "stylesheet", recipe.stylesheet)
        laid.write_files()
        stylesheet = Stylesheet(laid, references.modules(laid.resolver, recipe.stylesheet.main, FileRole.STYLESHEET))
        plan["stylesheet"] = stylesheet.write(recipe.params)
        warnings += [*laid.resolver.warnings, *stylesheet.changing_output()]
    elif recipe.params:
        warnings.append("There is no stylesheet, so the parameters have no effect.")
    for number, bundle in enumerate(recipe.schemas, 1):
        laid = LaidOut(folder, f"schema-{number}", bundle)
        laid.write_files()
        modules = references.modules(laid.resolver, bundle.main, FileRole.SCHEMA)
        plan["rules"] += _rules(laid, modules)
        if str(modules[bundle.main].tag).startswith((XSD, RELAX_NG)):
            plan["grammars"].append(grammars.write(laid, modules))
        warnings += laid.resolver.warnings
    (folder.path / PLAN).write_text(json.dumps(plan))
    return list(dict.fromkeys(warnings))


def _rules(laid: LaidOut, modules: dict[str, Element]) -> Iterator[RulesPlan]:
    rules = schematron.compile_rules(laid.resolver, modules, laid.bundle.main)
    if rules:
        included = {name: root for name, root in modules.items() if is_stylesheet(root)}
        stylesheet = Stylesheet(laid, {laid.bundle.main + ".xsl": rules.root, **included}, rules.places)
        # libxslt takes the tree that is already parsed, which makes it the faster where it will do.
        yield RulesPlan(
            name=laid.bundle.main, stylesheet=stylesheet.write({}, prefer_libxslt=True), checks=rules.checks
        )
