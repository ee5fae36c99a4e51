"""One step of the built-in index.

The entries and the position commit together, and only from the position that they were read at. That needs no lease,
so a command can take steps beside a worker, or after one that was killed.
"""

import json

from django.db import transaction

from datasets.fields import large
from datasets.fields.mapper import Mapper
from datasets.gate import view
from datasets.models import Index, SearchEntry
from datasets.outlets.indexing import pending
from datasets.outlets.indexing.outlet import IndexProgress
from datasets.outlets.search import backend
from datasets.outlets.search.entries import IndexedRecord, SearchBackend
from datasets.outlets.search.indexed import indexed_words
from harvestsite.core.errors import InvalidInput

ENTRIES_A_TRANSACTION = 1000
CHANGES_A_MERGE, CHANGES_A_WAIT = 5000, 50_000
"""Every search reads what is not merged yet, so a build must not run far ahead of its merges."""


def step(index: Index, most: int = pending.BATCH_RECORDS) -> bool:
    """Index one batch. False if there was none, or somebody else was quicker."""
    store = backend.current()
    mapper = Mapper(json.loads(index.mapping)[1])
    progress = IndexProgress(index.position)
    start = index.position
    batch = next(pending.batches(index, progress, most), [])
    entries = []
    for record in batch:
        try:
            if record.state:
                entries.append(_entry(index, record, record.state.content, mapper, store))
        except InvalidInput as error:
            progress.refuse(record, str(error))
    with transaction.atomic():
        if not pending.advance(index, progress):
            return False
        store.remove([record.record_id for record in batch])
        store.add(entries, in_bulk=progress.left > 0)
    if progress.left:
        must_wait = progress.left <= most or start // CHANGES_A_WAIT < index.position // CHANGES_A_WAIT
        if must_wait or start // CHANGES_A_MERGE < index.position // CHANGES_A_MERGE:
            store.merge(wait=must_wait)
    return bool(progress.record_ids)


def _entry(
    index: Index, record: view.OutgoingRecord, content: bytes, mapper: Mapper, store: SearchBackend
) -> IndexedRecord:
    fields = mapper.map(content)
    is_abridged = large.is_large(content) and all(field.name != "text" for field in mapper.custom)
    text = large.whole_text(content) if is_abridged else None
    words = store.pack(indexed_words(index.dataset_number, record.identifier, fields, text))
    return IndexedRecord(record.record_id, index.dataset_number, len(fields.get("title", [""])[0]), words)


def remove_some(index: Index) -> bool:
    """Remove some entries of a dataset that is gone. True once nothing is left."""
    entries = SearchEntry.objects.filter(dataset_id=index.dataset_number).values_list("pk", flat=True)
    with transaction.atomic():
        record_ids = list(entries[:ENTRIES_A_TRANSACTION])
        backend.current().remove(record_ids)
    return not record_ids
