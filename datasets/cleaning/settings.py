"""The kinds of rule, as settings. Each holds a text by the name of a field."""

from typing import Any

from datasets.fields.rules import FieldRules
from harvestsite.core.declarations.setting import Setting

DIGEST_MARK = "#"


def _rule(name: str, label: str, help: str, value: str, example: str, *, flag: str) -> Setting:
    pair = f"field = {value}"
    return Setting(
        name, label, help, {}, section="Rules", example=example, pair=pair, flag=flag, metavar=f"FIELD={value.upper()}"
    )


FROM = _rule(
    "xpaths",
    "Take from",
    "A column, a key, a MARC field such as 852$h, or an XPath.",
    "source",
    "Object name",
    flag="--from",
)
LEAVE_OUT = _rule(
    "leave_out",
    "Leave out",
    "Records with one of these values are not passed on. Put | between values. (none) stands for no value.",
    "value",
    "component",
    flag="--leave-out",
)
OWN_TABLES = _rule(
    "tables",
    "Own lookup table",
    "The dataset's own lookup table, by the digest that the table of settings gives.",
    "mark",
    "",
    flag="--table",
)
SHARED_TABLES = _rule(
    "shared_tables",
    "Shared lookup table",
    "A table that many datasets use, by its name.",
    "name",
    "",
    flag="--shared-table",
)
RULES = (
    FROM,
    _rule(
        "patterns",
        "Make from a pattern",
        "Text with {id} or other fields in braces, which are percent-encoded in an address.",
        "pattern",
        "https://example.org/object/{id}",
        flag="--pattern",
    ),
    _rule(
        "splits",
        "Split at",
        "What stands between several values. Or: newline, tab, space.",
        "separator",
        ";",
        flag="--split",
    ),
    _rule("defaults", "If empty, use", "A value for the records that have none.", "value", "", flag="--default"),
    _rule("always", "Always use", "A value for every record, in place of its own.", "value", "", flag="--always"),
    LEAVE_OUT,
    OWN_TABLES,
    SHARED_TABLES,
)
"""In the order in which they act, but for the tables, which come before a default."""
WORDS = {
    "xpaths": "from {}",
    "patterns": "by the pattern {}",
    "splits": "split at {}",
    "tables": "its own lookup table",
    "shared_tables": "shared table {}",
    "defaults": "if empty, {}",
    "always": "always {}",
    "leave_out": "left out if {}",
}


def values_in(rules: FieldRules) -> dict[str, Any]:
    """The settings' values. A lookup table does not fit in one, so it stands there as a mark."""
    values = {setting.name: dict(getattr(rules, setting.name)) for setting in RULES}
    return values | {OWN_TABLES.name: {name: DIGEST_MARK + digest for name, digest in rules.tables.items()}}


def in_words(rules: FieldRules, field: str) -> list[str]:
    """A few words for each rule of a field."""
    values = values_in(rules)
    return [words.format(values[kind][field]) for kind, words in WORDS.items() if field in values[kind]]
