"""What the parent and the child agree on: the plan in the child's folder, and the frames on their pipes."""

import enum
import struct
from typing import TypedDict

PLAN = "plan.json"
OWN = "Q{urn:harvestsite:crosswalk}"
"""Begins the names that are added to a stylesheet. It needs no prefix, which would show in the output."""
OUTSIDE = "outside:"
"""Begins the address that stands for anything outside the bundle."""
TABLES_TEMPLATE, OVERRIDES = "tables.harvestsite", "<!--overrides-->"

REQUEST = struct.Struct("<I?")
"""The number of documents, and whether to share tables. Each document follows, after its `LENGTH`."""
LENGTH = struct.Struct("<Q")
REPLY = struct.Struct("<BII")
"""A `Reply`, and the lengths of the content and the JSON that follow."""
OUT_OF_MEMORY = 86
"""An exit status."""


class Reply(enum.IntEnum):
    READY = 1
    """All is compiled. Its JSON is a list of warnings."""
    REFUSED = 2
    """Its JSON says what does not compile."""
    BEGUN = 3
    """From here to the end of the request, the time is that of its records."""
    OUTCOME = 4
    """Its JSON, if it has any, is the problems and the warnings."""


class TablesPlan(TypedDict):
    reader: str
    """A stylesheet whose `TABLES_TEMPLATE` gives an array of the values that are wanted."""
    user: str
    """A stylesheet that takes this array, once `OVERRIDES` is replaced by those of the wanted variables."""
    overrides: list[str]


class StylesheetPlan(TypedDict):
    main: str
    saxon: bool
    params: dict[str, str]
    static_params: dict[str, str]
    places: dict[str, str]
    """The file and line that a person wrote, by the `file:line` that is run."""
    addresses: dict[str, str]
    talks: bool
    stop: str
    """The place of the xsl:message that terminates, if there is just one. libxslt does not tell."""
    unguarded: str
    """The first thing that it does which only Landlock can confine."""
    tables: TablesPlan | None


class GrammarPlan(TypedDict):
    name: str
    main: str
    xsd: bool
    places: dict[str, str]


class Check(TypedDict):
    rule: str
    warns: bool


class RulesPlan(TypedDict):
    name: str
    stylesheet: StylesheetPlan
    checks: list[Check]


class Plan(TypedDict):
    stylesheet: StylesheetPlan | None
    grammars: list[GrammarPlan]
    rules: list[RulesPlan]
