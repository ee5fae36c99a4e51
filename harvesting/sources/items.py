"""What a page holds, beside plain `Incoming` records."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from datasets.incoming import Incoming


class Kind(StrEnum):
    FAILURE = "failure"
    WARNING = "warning"
    LEFT_OUT = "left_out"


class Remark(NamedTuple):
    """Something that a crosswalk or a schema says of a record."""

    kind: Kind
    rule: str = ""
    """The same for all records that break one rule."""
    message: str = ""


@dataclass(frozen=True)
class BadRecord:
    error: str
    identifier: str = ""
    position: str = ""
    """Where it stands, in words. It identifies a record that has no identifier."""
    raw: bytes = b""
    header: Incoming | None = None
    """What the list said of it, without content."""
    remarks: tuple[Remark, ...] = ()
    clash: str = ""
    """A digest of its content, if it failed because another record has its identifier."""


@dataclass(slots=True)
class Remarked(Incoming):
    remarks: tuple[Remark, ...] = ()


@dataclass(frozen=True)
class Omitted:
    """A record that the dataset never had, and is not to have. It needs no tombstone, and is no longer a failed one."""

    identifier: str
    remarks: tuple[Remark, ...] = ()


Item = Incoming | BadRecord | Omitted
