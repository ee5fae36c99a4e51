import ast
import re
from string import Formatter

import pytest
from django.contrib import admin
from django.core.management import get_commands, load_command_class
from hypothesis import given
from hypothesis import strategies as st
from msgspec import to_builtins

from harvestsite.core.notices import API, COMMAND_LINE, VARIABLES, Notice, about, command, phrase
from harvestsite.core.stored import load
from harvestsite.core.web.admin.wording import CONSOLE, gist
from tests.support.site import ROOT

URL = "http://example.org/oai?verb=ListRecords"
NOTICE = Notice(
    phrase("No {id_path} in {file}.", file="a.xml"),
    (command("`harvestsite errors` says more."), about("url", "Check the address.")),
    url=URL,
)


@pytest.mark.parametrize(
    ("door", "text"),
    [
        (COMMAND_LINE, "No --id-path in a.xml. `harvestsite errors` says more. Check the address."),
        (API, "No `id_path` in a.xml. Check the address."),
        (CONSOLE, "No “Id path” in a.xml. Check the address."),
    ],
)
def test_each_door_names_settings_in_its_own_way_and_the_address_comes_last(door, text):
    admin.autodiscover()
    assert NOTICE.worded(door) == f"{text} ({URL})"


def test_a_notice_knows_the_settings_that_it_asks_about():
    assert NOTICE.settings == ["id_path", "url"]


def test_a_list_shows_the_cause_and_the_remedy_without_the_address():
    assert gist(Notice("It said: gone", ("Ask its keeper.",), url=URL)) == "It said: gone. Ask its keeper."


@given(st.text(st.sampled_from("{}-aurl `%"), min_size=1))
def test_text_from_elsewhere_is_never_taken_for_a_setting_and_survives_storage(text):
    notice = load(Notice, to_builtins(Notice(phrase("It said {said}", said=text), ("Try later.",))))
    assert notice.settings == []
    assert notice.worded(CONSOLE) == notice.worded(COMMAND_LINE)
    assert str(notice).startswith(f"It said {text}")


def test_cleaning_reaches_every_part_that_may_hold_a_secret():
    notice = Notice(phrase("{said}", said="KEY"), ("KEY", command("KEY")), url="http://example.org/?KEY")
    assert "KEY" not in repr(notice.cleaned(lambda text: text.replace("KEY", "…")))


def test_joined_notices_keep_their_settings_and_addresses():
    joined = Notice.joined([NOTICE, phrase("Raise {connections}.")])
    assert joined.settings == ["id_path", "url", "connections"]
    assert str(joined) == f"{NOTICE} Raise --connections."
    assert Notice.joined([]) is None


def sources(*packages):
    for package in packages:
        for path in sorted((ROOT / package).rglob("*.py")):
            if "migrations" not in path.parts:
                yield path.relative_to(ROOT), ast.parse(path.read_text())


def calls(tree, name):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") == name]


def test_every_setting_that_a_phrase_names_has_a_flag():
    flags = set()
    for name in (name for name, app in get_commands().items() if app == "harvestsite"):
        flags |= set(
            re.findall(r"--[a-z-]+", load_command_class("harvestsite", name).create_parser("", name).format_help())
        )
    named = set()
    for _, tree in sources("harvestsite", "harvesting", "datasets", "queues"):
        for call in calls(tree, "phrase"):
            if isinstance(call.args[0], ast.Constant):
                placeholders = {name for _, name, _, _ in Formatter().parse(call.args[0].value) if name}
                named |= placeholders - {keyword.arg for keyword in call.keywords}
    assert "continue_on_error" in named
    assert set(map(COMMAND_LINE.name_of, named)) - flags == set()


NEVER_IN_THE_CONSOLE = {
    "datasets/fields/unmapped.py",
    "datasets/outlets/indexing/status.py",
    "harvesting/configuration/table/applying.py",
    "harvesting/engine/mails.py",
    "harvesting/status.py",
}
"""Modules with lines that only commands print, or that only mails have."""


def test_the_apps_spell_out_a_flag_or_a_command_only_for_the_command_line():
    spelled_out = []
    for path, tree in sources("harvesting", "datasets"):
        if str(path) in NEVER_IN_THE_CONSOLE:
            continue
        allowed = [call.args[0] for call in calls(tree, "command")]
        allowed += [
            node for node in ast.walk(tree) if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        ]
        allowed += [
            node
            for node in ast.walk(tree)
            if isinstance(node, ast.keyword) and node.arg in ("flag", "off_flag", "command")
        ]
        passed_over = {id(node) for part in allowed for node in ast.walk(part)}
        for node in ast.walk(tree):
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and id(node) not in passed_over and re.search(r"(^|\s)--[a-z]|`harvestsite ", node.value):
                spelled_out.append(f"{path}:{node.lineno}: {node.value}")
    assert not spelled_out, "\n".join(spelled_out)


def test_a_message_names_the_sites_variables_only_in_brackets_which_the_console_drops():
    notice = Notice("It is too large (HARVESTSITE_MAX_FILES, HARVESTSITE_MAX_OBJECT_GB).")
    assert notice.worded(CONSOLE) == "It is too large."
    assert notice.worded(API) == str(notice) == notice.cause
    named = []
    for path, tree in sources("harvesting", "datasets", "queues", "harvestsite/core/reading"):
        for_commands = {id(node) for call in calls(tree, "command") for node in ast.walk(call.args[0])}
        texts = (node for node in ast.walk(tree) if isinstance(node, ast.Constant) and id(node) not in for_commands)
        named += [
            f"{path}: {node.value}"
            for node in texts
            if re.search(r"HARVESTSITE_\w", VARIABLES.sub("", str(node.value)))
        ]
    assert not named
