"""Settings that only some protocols have. Flags, admin fields and API fields are all made from these declarations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import printable


@dataclass(frozen=True)
class Option:
    name: str
    label: str
    help: str
    default: str | int | bool = ""
    """Its type is the option's type."""
    required: bool = False
    selects: bool = False
    """It decides which records the dataset holds, so changing it resets the mark."""
    least: int = 0
    most: int = 1_000_000
    validate: Callable[[Any], object] | None = None

    def clean(self, value: object) -> Any:
        """The value to use. None and blank stand for the default."""
        value = value.strip() if isinstance(value, str) else value
        if value is None or value == "":
            return self.default
        if type(value) is not type(self.default) or (isinstance(value, str) and printable(value) != value):
            wanted = {str: "printable text", int: "a whole number", bool: "true or false"}[type(self.default)]
            raise InvalidInput(f"{self.label} must be {wanted}.")
        if type(value) is int and not self.least <= value <= self.most:
            raise InvalidInput(f"{self.label} must be from {self.least:,} to {self.most:,}.")
        if self.validate:
            self.validate(value)
        return value

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


OVERLAP = Option("overlap_minutes", "Overlap", "Minutes before the mark at which an increment starts.", 15)
IGNORE_COUNTS = Option("ignore_counts", "Ignore counts", "Do not hold the source to the size that it announces.", False)
