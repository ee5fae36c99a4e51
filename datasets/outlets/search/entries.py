"""What the two databases' indexes have in common."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from datasets.outlets.search.query import Query


class IndexedRecord(NamedTuple):
    record_id: int
    dataset_id: int
    title_length: int
    words: Any
    """As `SearchBackend.pack` gave them."""


Match = tuple[int, int, int]
"""An entry without its words."""


class SearchBackend(Protocol):
    def pack(self, runs: Iterable[list[str]]) -> object:
        """The slow part of adding an entry, to be done before the transaction."""

    def add(self, entries: Sequence[IndexedRecord], *, in_bulk: bool = False) -> None:
        """`in_bulk` says that more will follow, and then `merge`."""

    def merge(self, *, wait: bool) -> None:
        """Do the work that adding in bulk has put off. Not in the transaction, since it takes seconds."""

    def remove(self, record_ids: Sequence[int]) -> None: ...

    def matches(self, query: Query, dataset_id: int | None, most: int) -> list[Match]: ...

    def is_costly(self, query: Query, dataset_id: int | None) -> bool:
        """Whether many entries must be read for each match."""
