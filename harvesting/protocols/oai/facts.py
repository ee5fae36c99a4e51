"""What a dataset remembers of its repository, so that each oddity costs its requests only once."""

from dataclasses import asdict, dataclass, replace
from enum import StrEnum

from harvesting.protocols.base import Protocol
from harvesting.protocols.oai import dates
from harvesting.steps import Json

WINDOWS_REST = 90 * dates.DAY
"""After this long windows get another try, since servers are mended."""


class Beside(StrEnum):
    """What is sent beside a token, in the order to try. A server that has forgotten the format may have lost more."""

    NOTHING = "nothing"
    EVERYTHING = "everything"
    PREFIX = "prefix"


@dataclass(frozen=True)
class Habits:
    beside_token: str = Beside.NOTHING
    takes_only_days: bool = False
    lacks_identifiers: bool = False
    skips_recent: bool = False
    """An audit found what `from` should have given, as when that is read as local time. Increments overlap by a day."""
    windows_failed_at: int = 0
    needs_from: int | None = None
    """Its lists are empty without `from`. This is the date to send where none is meant."""

    @classmethod
    def of(cls, source: Protocol) -> "Habits":
        """With what this harvest has found so far, which stands among its facts by the same names."""
        known = source.scope.habits | source.facts
        return cls(**{name: known[name] for name in cls.__dataclass_fields__ if name in known})

    @property
    def has_windows(self) -> bool:
        return dates.now() - self.windows_failed_at > WINDOWS_REST

    def after(self, facts: Json, attempt: int) -> "Habits":
        """Windows are to blame only if the plain chain then ran through, in the same attempt."""
        return replace(self, windows_failed_at=dates.now()) if facts.get("plain_in") == attempt else self

    def as_json(self) -> Json:
        return {name: value for name, value in asdict(self).items() if value != getattr(Habits, name)}
