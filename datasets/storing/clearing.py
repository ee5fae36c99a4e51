"""Clears a deleted dataset's records and versions away in short transactions, so that other writers get their turn."""

import time

from django.db import transaction
from django.utils import timezone

from datasets import lazy_tasks
from datasets.models import DeletedDataset, Record, RecordVersion, SetMember
from harvestsite.core.work.leases import claim
from harvestsite.core.work.messages import publish

BATCH = 2000
TASK_SECONDS = 5
REST_SECONDS = 0.01
"""SQLite's lock goes to whoever asks first, and without a rest that would be this task again."""


def begin(dataset_id: int) -> None:
    """Start clearing a dataset's rows away, in the transaction that deletes the dataset.

    A small one is gone with that.
    """
    if _delete_some(dataset_id):
        now = timezone.now()
        publish(
            lazy_tasks.clear_deleted_dataset,
            DeletedDataset.objects.create(dataset_number=dataset_id, due_at=now, queued_at=now).pk,
        )


def clear(deleted_id: int) -> None:
    with claim(DeletedDataset, deleted_id) as lease:
        if lease is None:
            return
        if lease.keeps_killing_workers:
            lease.put_off()
            return
        deadline = time.monotonic() + TASK_SECONDS
        while True:
            with transaction.atomic():
                lease.update()
                if not _delete_some(lease.row.dataset_number):
                    lease.release()
                    lease.row.delete()
                    return
                if time.monotonic() > deadline:
                    lease.release(due_at=timezone.now(), queued_at=timezone.now())
                    publish(lazy_tasks.clear_deleted_dataset, deleted_id)
                    return
            time.sleep(REST_SECONDS)


def _delete_some(dataset_id: int) -> bool:
    """True if there may be more."""
    deleted = 0
    for model in (Record, RecordVersion, SetMember):
        as_indexed = ("set_id", "change") if model is SetMember else ("change",)
        batch = model.objects.filter(dataset_id=dataset_id).order_by(*as_indexed).values("pk")[:BATCH]
        deleted = max(deleted, model.objects.filter(pk__in=batch).delete()[0])
    return deleted == BATCH
