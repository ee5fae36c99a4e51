import re

import pytest
from django.core.management import get_commands

from tests.manual.pages import DOCS, PAGES, commands_by_topic, parsers_of, variables_in
from tests.support.site import ROOT

MANUAL = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
FOR_DEVELOPERS = {"contributing.md", "performance.md", "reliability.md"}
COMMANDS = {name.replace("_", "-") for name, app in get_commands().items() if app == "harvestsite"}


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current(name):
    assert (DOCS / name).read_text() == PAGES[name](), "Run `./run dev python -m tests.manual`."


def test_every_command_is_listed():
    assert {name for names in commands_by_topic().values() for name in names} == COMMANDS


def test_the_variables_that_are_read_are_those_that_the_manual_explains():
    modules = [path.stem for path in (ROOT / "harvestsite/settings").glob("*.py")]
    read = {name for module in modules for name, _, _ in variables_in(module)}
    assert read == set(re.findall(r"^- `(\w+)`", (DOCS / "settings.md").read_text(), re.M))
    named = {name for page in MANUAL for name in re.findall(r"HARVESTSITE_(?!TEST_)\w+", page.read_text())}
    assert named <= read


def test_every_flag_of_ours_that_the_manual_names_exists():
    parsers = [parser for name in COMMANDS for _, _, parser in parsers_of(name)]
    flags = {flag for parser in parsers for action in parser._actions for flag in action.option_strings}
    a_command = rf"(?:\./run |harvestsite |`)(?:{'|'.join(COMMANDS)})"
    unknown = set()
    for page in (page for page in MANUAL if page.name not in FOR_DEVELOPERS):
        ours = re.findall(rf"`(--[^`]*)`|{a_command} ([^`\n]*)", page.read_text())
        named = set(re.findall(r"--[a-z-]*[a-z](?![\w-])", str(ours)))
        unknown |= {f"{page.name}: {flag}" for flag in named - flags}
    assert not unknown


def test_every_link_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    broken = []
    for page in MANUAL:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in MANUAL[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
