"""The base of the outlets that are sent every change, in order.

Such an outlet only says where a dataset goes and how records are sent there. It gets the rest from this package: a
position for each dataset, leases, retries, skipped records, reindexing, and its counts at every door.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from django.db.models import Case, F, TextField, Value, When
from django.db.models.expressions import Combinable
from django.db.models.functions import Coalesce, NullIf

from datasets import outlets
from datasets.fields.version import mapping_of
from datasets.gate.view import OutgoingRecord, Present, View
from datasets.models import Dataset, Index, Record
from datasets.outlets.base import Outlet
from harvestsite.core.work.leases import Lease


@dataclass
class IndexProgress:
    """What a run has read, and which of it was refused."""

    position: int
    left: int = 0
    """Changes beyond the position, when it last moved."""
    record_ids: list[int] = field(default_factory=list)
    refused: dict[int, tuple[int, str]] = field(default_factory=dict)

    def refuse(self, entry: OutgoingRecord, message: str) -> None:
        rows = Record.objects.filter(pk=entry.record_id).values_list("change", flat=True)
        change = entry.state.change if entry.state else rows.first() or 0
        self.refused[entry.record_id] = (max(change, self.refused.get(entry.record_id, (0,))[0]), message)


class IndexOutlet(Outlet, ABC):
    url_setting: ClassVar[str] = ""
    """The field of `Dataset` that has a dataset's own address for it."""
    is_built_in: ClassVar[bool] = False
    """Every dataset has it, and it has no address. It is for review, so it gets the changes that are held too."""
    check_page: ClassVar[str] = ""
    """The console's route that tries its settings, if it has one."""

    def default_url(self) -> str:
        """The address for the datasets that have none of their own. Empty: those are not sent."""
        return ""

    @abstractmethod
    def send(self, lease: Lease[Index], *, is_yielding: bool) -> IndexProgress | None:
        """Send some of `pending.batches`, and give what has been taken for good. None if it has saved that itself.

        With `is_yielding`, harvests need the cores, so it should stop soon.
        """

    @abstractmethod
    def remove(self, index: Index) -> bool:
        """Remove some of what a deleted or renamed dataset has left there. True once nothing is left."""

    def mapping(self, dataset: Dataset) -> str:
        """All that decides what is sent for a record. When it changes, every record is sent again."""
        return mapping_of(dataset)

    def keeps_its_ids(self, old_mapping: str, new_mapping: str) -> bool:
        """Whether what is sent under the new mapping replaces what was sent under the old."""
        return True

    def url_of(self, dataset: Dataset) -> str:
        """Where the dataset goes, without credentials. Empty if it goes nowhere, or is built in."""
        return (getattr(dataset, self.url_setting) if self.url_setting else "") or self.default_url()

    def url_in_query(self, path: str = "") -> Combinable:
        """`url_of` as an expression, for the dataset at that path from the query's model."""
        default = Value(self.default_url(), output_field=TextField())
        return (
            Coalesce(NullIf(F(path + self.url_setting), Value(""), output_field=TextField()), default)
            if self.url_setting
            else default
        )

    def view(self, dataset: Dataset) -> View:
        return Present.of(dataset) if self.is_built_in else View.of(dataset)

    def take_down(self, dataset: Dataset, identifiers: Sequence[str]) -> str:
        """By default the deletions wait for their turn."""
        return self.url_of(dataset)


def index_outlets() -> dict[str, IndexOutlet]:
    return {name: outlet for name, outlet in outlets.every().items() if isinstance(outlet, IndexOutlet)}


def built_in_names() -> list[str]:
    return [name for name, outlet in index_outlets().items() if outlet.is_built_in]


def last_position() -> Case:
    """`IndexOutlet.view(...).end`, for a query of indexes."""
    return Case(When(target__in=built_in_names(), then=F("dataset__last_change")), default=F("dataset__last_position"))
