"""What can be asked of a harvest as it starts."""

from dataclasses import dataclass
from datetime import datetime

from harvesting.models import Harvest, Source
from harvestsite.core.errors import InvalidInput


@dataclass(frozen=True)
class HarvestRequest:
    """What holds for one harvest only."""

    full: bool = False
    allow_deletions: bool = False
    """Only a full harvest deletes by absence, so this asks for one too."""
    start: datetime | None = None
    until: datetime | None = None
    only_failed: bool = False

    @classmethod
    def of(cls, harvest: Harvest) -> "HarvestRequest":
        return cls(harvest.is_forced, harvest.allow_deletions, harvest.start, harvest.until, harvest.only_failed)

    def is_met_by(self, harvest: Harvest) -> bool:
        is_full_enough = harvest.is_full or not (self.full or self.allow_deletions) or harvest.is_bounded
        return is_full_enough and (self.start, self.until, self.only_failed) == (
            harvest.start,
            harvest.until,
            harvest.only_failed,
        )

    def check(self, source: Source) -> None:
        if (self.start or self.until) and (source.is_derived or not source.protocol.has_increments):
            raise InvalidInput(f"A source of type {source.type} cannot be bounded by dates.", field="from")
        if self.start and self.until and self.start > self.until:
            raise InvalidInput("--from is later than --until.", field="until")
