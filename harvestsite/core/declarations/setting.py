"""The declaration of one setting of a dataset, a source or a protocol. It needs no Django."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from harvestsite.core.errors import InvalidInput
from harvestsite.core.notices import flag_of
from harvestsite.core.text import printable

KINDS_IN_WORDS = {str: "printable text", int: "a whole number", float: "a number", bool: "true or false", dict: "pairs"}


@dataclass(frozen=True)
class Setting:
    name: str
    label: str
    help: str
    default: Any = ""
    """Text, a number, a switch, or a dict of texts by name. Its type is the setting's kind."""
    is_nullable: bool = False
    """Its default is None, and `default` only shows the kind."""
    required: bool = False
    selects: bool = False
    """It decides which records the dataset holds, so changing it resets the mark."""
    least: float = 0
    most: float = 1_000_000
    choices: Mapping[str, str] = field(default_factory=dict)
    """The label of each value that it may have."""
    validate: Callable[[Any], object] | None = None

    when_blank: str = ""
    """What holds if it has no value. It completes "Blank: …"."""
    blank_word: str = ""
    """What a person writes for no value, where writing nothing means something else."""
    section: str = ""
    """The heading under which forms and `--help` list it."""
    example: str = ""
    pair: str = "name = value"
    """For a dict: how to write one entry."""
    flag: str = ""
    """Its flag, if that is not made of its name."""
    off_flag: str = ""
    """A flag that makes it blank."""
    metavar: str = ""
    unit: str = ""
    """A sign that may follow a number, such as %."""

    @property
    def kind(self) -> type:
        return type(self.default)

    @property
    def unset(self) -> Any:
        """The value that it has until someone gives another."""
        return None if self.is_nullable else self.default

    @property
    def flag_name(self) -> str:
        return self.flag or flag_of(self.name)

    def explained(self, blank: str = "Blank") -> str:
        """Its help, with what no value means. `blank` is the door's word for no value."""
        return f"{self.help} {blank}: {self.when_blank}." if self.when_blank else self.help

    def clean(self, value: object) -> Any:
        """The value to use. None and blank stand for the default."""
        value = value.strip() if isinstance(value, str) else value
        if value is None or value == "":
            return self.unset
        if type(value) is not self.kind or (isinstance(value, str) and printable(value) != value):
            raise InvalidInput(f"{self.label} must be {KINDS_IN_WORDS[self.kind]}.", field=self.name)
        if isinstance(value, int | float) and not self.least <= value <= self.most:
            raise InvalidInput(f"{self.label} must be from {self.least:,} to {self.most:,}.", field=self.name)
        if self.validate:
            self.validate(value)
        return value
