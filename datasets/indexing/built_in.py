"""One step of the built-in index.

The entries and the position commit together, and only from the position that they were read at. That needs no lease,
so a command can take steps beside a worker, or after one that was killed.
"""

import json

from django.db import transaction

from datasets.incoming import unpack
from datasets.indexing import pending
from datasets.mapping.mapper import Mapper
from datasets.models import Index, SearchEntry
from datasets.search import backend
from datasets.search.entries import Entry
from datasets.search.words import indexed_words
from harvestsite.core.errors import InvalidInput

ENTRIES_A_TRANSACTION = 1000
SMALL_BATCH = 100
"""While a harvest runs. SQLite has one writer, so a long transaction here would stand between two pages."""


def step(index: Index, most: int = pending.BATCH_RECORDS) -> bool:
    """Index one batch. False if there was none, or somebody else was quicker."""
    store, mapper = backend.current(), Mapper(json.loads(index.mapping)[1])
    progress = pending.Progress(index.position)
    batch = next(pending.batches(index, progress, most), [])
    entries = []
    for version in batch:
        if not version.packed:
            continue
        try:
            fields = mapper.map(unpack(version.packed))
        except InvalidInput as error:
            progress.refuse(version, str(error))
            continue
        words = store.pack(indexed_words(index.dataset_number, version.identifier, fields))
        entries.append(Entry(version.id, index.dataset_number, len(fields.get("title", [""])[0]), words))
    with transaction.atomic():
        if not pending.advance(index, progress):
            return False
        store.remove([version.id for version in batch])
        store.add(entries)
    return bool(progress.record_ids)


def remove_some(index: Index) -> bool:
    """For a dataset that is gone. True once nothing is left."""
    entries = SearchEntry.objects.filter(dataset_id=index.dataset_number).values_list("pk", flat=True)
    with transaction.atomic():
        record_ids = list(entries[:ENTRIES_A_TRANSACTION])
        backend.current().remove(record_ids)
    return not record_ids
