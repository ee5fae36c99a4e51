"""Settings as the cells of a table. A blank cell stands for the default."""

import math
from typing import Any

from harvestsite.core.declarations.setting import KINDS_IN_WORDS, Setting
from harvestsite.core.errors import InvalidInput, blaming
from harvestsite.core.text import one_line, pairs_in, pairs_text

YES = {"yes", "y", "true", "on", "1", "x", "ja", "wahr", "oui", "vrai"}
NO = {"no", "n", "false", "off", "0", "nein", "nee", "falsch", "non", "faux"}


def text_of(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return pairs_text(dict(sorted(value.items())))
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def to_cell(setting: Setting, value: object) -> str:
    if value == setting.unset:
        return ""
    return setting.blank_word if value == "" else text_of(value)


def from_cell(setting: Setting, text: str) -> Any:
    """The value that a person means, as a spreadsheet may have saved it."""
    if not text:
        return setting.unset
    with blaming(setting.name):
        if setting.kind is dict:
            return pairs_in(text.splitlines(), setting.pair)
        if setting.kind is bool:
            return _switch(text)
        if setting.kind is not str:
            return _number(text, setting.kind)
    if text.lower() == setting.blank_word:
        return ""
    return text.lower() if setting.choices else text


def _switch(text: str) -> bool:
    if text.lower() not in YES | NO:
        raise InvalidInput(f"{one_line(text, 80)!r} is neither yes nor no.")
    return text.lower() in YES


def _number(text: str, kind: type) -> Any:
    """A spreadsheet may write 2.0, 0,5, 1,000 or 10%."""
    digits = text.removesuffix("%")
    is_grouped = kind is int and len(text) > 4 and text[-4] in ",."
    try:
        number = float(digits.replace(text[-4], "") if is_grouped else digits.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise InvalidInput(f"{one_line(text, 80)!r} is not {KINDS_IN_WORDS[kind]}.")
    return kind(number)
