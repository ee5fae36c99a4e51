"""Fills the tables quickly with many rows in every state. No work is due, and no address is ever requested."""

from datetime import timedelta

from django.db import connection, transaction
from django.db.models import F, OuterRef, Subquery
from django.utils import timezone

from datasets.fields.preview import fields_of
from datasets.models import Dataset, Index
from datasets.outlets.indexing import targets
from datasets.outlets.search import backend
from datasets.outlets.search.entries import IndexedRecord
from datasets.outlets.search.indexed import indexed_words
from datasets.records.incoming import Incoming
from harvesting.models import Checkpoint, FailedRecord, Harvest, Pool, Source
from harvestsite.core.models import Mail
from harvestsite.core.notices import Notice
from harvestsite.demo.catalogue import entry
from queues.models import Batch, Job, Profile, StoredObject
from tests.datasets.records import dublin_core
from tests.support.storing import save_records

EACH = 10
"""Harvests, failed records and batches for each dataset, records for all but the first, and jobs for each batch."""
ORIGINALS = 1000
STATES = [("idle", "completed"), ("harvesting", "running"), ("retrying", "failed"), ("error", "failed")]
STATES += [("idle", "incomplete")]
BATCH_STATES = ["completed", "failed", "held", "processing"]


def fill(count, records, prefix="dataset"):
    """Returns the first dataset, which has most of the records."""
    datasets = Dataset.objects.bulk_create(
        Dataset(name=f"{prefix}-{n}", title=entry(n).title, state=STATES[n % len(STATES)][0]) for n in range(count)
    )
    _harvests(datasets)
    _deposits(datasets, prefix)
    _records(datasets[0], records - EACH * (count - 1))
    for dataset in datasets[1:]:
        _records(dataset, EACH)
    Index.objects.bulk_create(
        Index(dataset=dataset, dataset_number=dataset.pk, target=target, position=dataset.last_change, **values)
        for dataset in datasets
        for target, values in targets.wanted(dataset).items()
    )
    Index.objects.filter(dataset__in=datasets[1::100]).update(position=F("position") - 1)
    return datasets[0]


def _harvests(datasets):
    now, (origin, _) = timezone.now(), Pool.objects.get_or_create(name="http://127.0.0.1:9")
    trouble = {"failures": 2, "error": Notice("It answered 502."), "retry_at": now + timedelta(hours=1)}
    Source.objects.bulk_create(
        Source(dataset=each, url=f"{origin.name}/{each.name}", **trouble if each.state in ("retrying", "error") else {})
        for each in datasets
    )
    same = {
        "pool": origin,
        "checkpoint": Checkpoint("oai-pmh", origin.name, {}),
        "started_at": now,
        "resumed_at": now,
        "updated_at": now,
        "added": 9,
        "failed": EACH,
    }
    Harvest.objects.bulk_create(
        Harvest(dataset=each, number=n, state=STATES[place % len(STATES) if n == EACH else 0][1], total=99, **same)
        for n in range(1, EACH + 1)
        for place, each in enumerate(datasets)
    )
    last = Harvest.objects.filter(dataset=OuterRef("pk"), number=EACH).values("pk")
    Source.objects.update(last_harvest=Subquery(last), harvest_count=EACH)
    FailedRecord.objects.bulk_create(
        FailedRecord(dataset=each, key=f"{each.pk} {n}".encode(), identifier=f"bad:{n}", error="Bad.", raw=b"<x" * 500)
        for each in datasets
        for n in range(EACH)
    )


def _deposits(datasets, prefix):
    profiles = Profile.objects.bulk_create(Profile(name=each.name, dataset=datasets[-1]) for each in datasets[:100])
    said = {"submitter": "depositor", "payload_filename": "scan.tif"}
    batches = Batch.objects.bulk_create(
        Batch(profile=profile, state=BATCH_STATES[n % len(BATCH_STATES)], **said)
        for profile in profiles
        for n in range(EACH)
    )
    Job.objects.bulk_create(
        Job(batch=batch, position=n, state=batch.state, priority=5, last_successful_state="downloading", **said)
        for batch in batches
        for n in range(EACH)
    )
    StoredObject.objects.bulk_create(
        StoredObject(profile=profile, ark=f"ark:/99999/{profile.pk}x{n}", head=1, fixity_problems=["Gone."] * (n == 0))
        for profile in profiles
        for n in range(EACH * EACH)
    )
    Mail.objects.bulk_create(Mail(subject=prefix, recipients=["operator@localhost"]) for _ in datasets)


def _record(number):
    said = entry(number)
    fields = {"title": said.title, "creator": said.creator, "subject": said.subjects[0], "date": str(said.year)}
    return Incoming(f"oai:sample:{number}", dublin_core(**fields, description=said.description))


def _records(dataset, count):
    """Up to a thousand are stored the usual way. The rest are copies under other identifiers, indexed like them."""
    save_records(dataset.pk, map(_record, range(min(count, ORIGINALS))))
    store, originals = backend.current(), list(dataset.records.order_by("change"))
    words = [store.pack(indexed_words(dataset.pk, each.identifier, fields_of(each))) for each in originals]
    same = "dataset_id, datestamp, sets, deleted, seen_in, seen_in_pass, created_at, updated_at, digest, packed"
    key = "CAST(key || %s AS BLOB)" if connection.vendor == "sqlite" else "key || %s"
    with transaction.atomic():
        for done in range(ORIGINALS, count, ORIGINALS):
            connection.cursor().execute(
                f"INSERT INTO datasets_record (key, identifier, change, {same}) "
                f"SELECT {key}, identifier || %s, change + %s, {same} FROM datasets_record "
                "WHERE id BETWEEN %s AND %s ORDER BY id",
                [f"-{done:09}".encode(), f"-{done:09}", done, originals[0].pk, originals[: count - done][-1].pk],
            )
    rows = list(dataset.records.order_by("change").values_list("pk", flat=True))
    entries = [IndexedRecord(pk, dataset.pk, 40, words[n % ORIGINALS]) for n, pk in enumerate(rows)]
    with transaction.atomic():
        store.add(entries)
    dataset.record_count = dataset.last_change = len(rows)
    dataset.save(update_fields=["record_count", "last_change"])
