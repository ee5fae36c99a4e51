"""Datestamps, and the promise that nothing which becomes visible after a reply is dated before its `responseDate`.

A change gets its stamp only after it has committed, from whoever notices it first. Changes commit in the order of their
numbers, so one row stamps them all, and a transaction that is still open has nothing stamped. Stamps and replies both
take their time from the publication's `clock`, which never goes back, so it does not matter whose watch is wrong.
"""

import json

from django.db import transaction
from django.db.models import OuterRef, Subquery
from django.utils import timezone

from datasets.indexing.targets import MAPS_VERSION
from datasets.models import Dataset, Publication, Stamp
from datasets.publishing.catalogue import has_mapped_records

KEPT_CURRENT = ("clock", "stamped", "earliest", "mapping", "was_read")


def now() -> int:
    return int(timezone.now().timestamp())


def mapping_of(dataset: Dataset) -> str:
    return json.dumps([MAPS_VERSION, dataset.custom_fields], sort_keys=True)


def response_date(publication: Publication, *, may_lag: int = 0) -> int:
    """Call it before reading anything for the reply. It writes at most once a second, unless records change."""
    dataset = publication.dataset
    is_current = publication.stamped >= dataset.last_change and publication.mapping == mapping_of(dataset)
    if not (is_current and publication.was_read and publication.clock >= now() - may_lag):
        advance(publication, is_read=True)
    return publication.clock


def advance(publication: Publication, *, is_read: bool = False, resend: bool = False) -> None:
    """Move the clock on, and stamp what has committed. With `resend`, every record is dated now."""
    with transaction.atomic():
        row = Publication.objects.select_for_update(no_key=True).get(pk=publication.pk)
        dataset = Dataset.objects.only("last_change", "custom_fields").get(pk=row.pk)
        row.clock, row.was_read = max(row.clock, now()), row.was_read or is_read
        if dataset.last_change > row.stamped:
            row.stamped = dataset.last_change
            if not row.stamps.filter(at=row.clock).update(through=row.stamped):
                row.stamps.create(at=row.clock, through=row.stamped)
        # Records that are not stored as oai_dc change with the mapping, though they get no new change numbers.
        if resend or (row.mapping != mapping_of(dataset) and has_mapped_records(row.catalogue)):
            row.earliest = row.clock
        row.mapping = mapping_of(dataset)
        row.save(update_fields=KEPT_CURRENT)
    for name in KEPT_CURRENT:
        setattr(publication, name, getattr(row, name))


def stamp_of_row(publication: Publication) -> Subquery:
    """For a query of records. Null for one that has changed since the last `advance`."""
    later = Stamp.objects.filter(publication=publication, through__gte=OuterRef("change"))
    return Subquery(later.order_by("through").values("at")[:1])


def stamp_of(publication: Publication, change: int) -> int | None:
    return publication.stamps.filter(through__gte=change).order_by("through").values_list("at", flat=True).first()


def datestamp(publication: Publication, change: int, stamp: int | None) -> int:
    """Of a record that has been read with `stamp_of_row`."""
    if stamp is None:
        if change > publication.stamped:
            advance(publication)
        stamp = stamp_of(publication, change)
    return max(stamp or 0, publication.earliest)


def last_change_by(publication: Publication, second: int) -> int:
    """The last change that is dated that second or earlier."""
    if second < publication.earliest:
        return 0
    return publication.stamps.filter(at__lte=second).order_by("-at").values_list("through", flat=True).first() or 0
