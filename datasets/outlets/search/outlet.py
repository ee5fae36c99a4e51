"""The built-in index as an outlet."""

import time

from datasets.models import Index
from datasets.outlets.indexing import pending
from datasets.outlets.indexing.outlet import IndexOutlet
from harvestsite.core.work.leases import Lease

SECONDS, YIELDING_SECONDS = 0.5, 0.15
"""How long a run goes on taking batches."""
SMALL_BATCH = 100
"""While a harvest runs. SQLite has one writer, so a long transaction here would stand between two pages."""


class BuiltInIndex(IndexOutlet):
    name = "built_in"
    label = "Built-in search"
    is_built_in = True

    def send(self, lease: Lease[Index], *, is_yielding: bool) -> None:
        from datasets.outlets.search import building  # with all the maps, which most commands do not need

        deadline = time.monotonic() + (YIELDING_SECONDS if is_yielding else SECONDS)
        most = SMALL_BATCH if is_yielding else pending.BATCH_RECORDS
        while building.step(lease.row, most) and time.monotonic() < deadline:
            pass

    def remove(self, index: Index) -> bool:
        from datasets.outlets.search import building

        return building.remove_some(index)
