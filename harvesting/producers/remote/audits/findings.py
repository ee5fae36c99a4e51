"""What one page of a sweep found. It is kept with the page, so that a sweep writes to no record's row."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

import zstandard

from datasets.records.incoming import Incoming, unpack
from harvesting.models import Harvest
from harvesting.steps import AUDIT, ListNotes

PAGES_AT_A_TIME = 50


@dataclass
class AuditNotes(ListNotes):
    """The notes of an audit's pages, whether they list, mend, tally or sample."""

    is_last: bool = False
    """No further round of mending follows."""
    unlisted: int = 0
    """Live records that the source neither listed nor gave."""
    examples: list[str] = field(default_factory=list)
    edited: str = ""
    """The identifier of a record whose content has changed under the same datestamp."""


@dataclass(frozen=True)
class Findings:
    rows: list[int]
    """The ids of the copy's records that the page lists."""
    days: dict[str, int]
    wanted: list[Incoming]

    def packed(self) -> bytes:
        wanted = [(each.identifier, each.content is None, each.datestamp, each.sets) for each in self.wanted]
        return zstandard.compress(json.dumps([self.rows, self.days, wanted]).encode(), 1)

    @classmethod
    def unpacked(cls, frame: bytes | memoryview) -> "Findings":
        rows, days, wanted = json.loads(unpack(frame))
        return cls(
            rows, days, [Incoming(name, None if gone else b"", at, tuple(sets)) for name, gone, at, sets in wanted]
        )


def of(harvest: Harvest, chain: str) -> Iterator[Findings]:
    """The findings of the listing with that name, a few pages at a time."""
    pages = harvest.pages.filter(kind=AUDIT, chain__startswith=chain, findings__isnull=False).order_by("id")
    ids = list(pages.values_list("id", flat=True))
    for start in range(0, len(ids), PAGES_AT_A_TIME):
        frames = pages.model.objects.filter(id__in=ids[start : start + PAGES_AT_A_TIME]).order_by("id")
        yield from (Findings.unpacked(frame) for frame in list(frames.values_list("findings", flat=True)) if frame)
