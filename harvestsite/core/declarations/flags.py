"""Settings on the command line. A flag that is not given is None, which leaves the saved setting as it is."""

import argparse
from collections.abc import Iterable, Mapping
from typing import Any

from harvestsite.core.declarations.setting import Setting
from harvestsite.core.text import pairs_in

METAVARS = {str: "TEXT", int: "N", float: "NUMBER"}


def add_flags(parser: argparse.ArgumentParser, settings: Iterable[Setting]) -> None:
    """Add a flag for each setting, in a group for each section."""
    groups: dict[str, Any] = {}
    for setting in settings:
        if setting.section not in groups:
            title = f"{setting.section.lower()} (saved)"
            groups[setting.section] = parser.add_argument_group(title) if setting.section else parser
        group = groups[setting.section]
        group.add_argument(setting.flag_name, dest=setting.name, help=_help(setting), **_way_to_read(setting))
        if setting.off_flag:
            help = f"Make it blank: {setting.when_blank}."
            group.add_argument(setting.off_flag, dest=setting.name, action="store_const", const="", help=help)


def _help(setting: Setting) -> str:
    if setting.kind is dict:
        text = f"{setting.help} May be repeated. {setting.metavar.partition('=')[0]}={setting.blank_word} removes one."
    elif setting.unset:
        default = "on" if setting.kind is bool else f"{setting.unset:g}" if setting.kind is float else setting.unset
        text = f"{setting.help} Default: {default}."
    else:
        text = setting.explained("Default")
    return text.replace("%", "%%")


def _way_to_read(setting: Setting) -> dict[str, Any]:
    def number(text: str) -> object:
        return setting.kind(text.removesuffix(setting.unit))

    if setting.kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if setting.kind is dict:
        return {"action": "append", "metavar": setting.metavar}
    if setting.choices:
        return {"choices": [value or setting.blank_word for value in setting.choices]}
    return {"type": str if setting.kind is str else number, "metavar": setting.metavar or METAVARS[setting.kind]}


def read_flags(
    settings: Iterable[Setting], options: Mapping[str, Any], saved: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The changes that the flags ask for, by name. Pairs are laid over the `saved` ones."""
    changes = {}
    for setting in settings:
        value = options.get(setting.name)
        if value is None:
            continue
        if setting.kind is dict:
            given = pairs_in(value, setting.metavar)
            pairs = (saved or {}).get(setting.name, {}) | given
            value = {name: text for name, text in pairs.items() if given.get(name) != setting.blank_word}
        elif setting.choices and value == setting.blank_word:
            value = ""
        changes[setting.name] = value
    return changes
