"""What a person can do about indexing. Each call saves what is wanted and returns; workers carry it out."""

from django.db import transaction
from django.db.models import QuerySet

from datasets.models import Dataset, Index, SkippedRecord
from datasets.outlets.indexing import dispatch, targets
from datasets.outlets.indexing.status import skipped_records
from harvestsite.core.errors import InvalidInput


def reindex(dataset: Dataset, target: str | None = None) -> None:
    """Send every record again. What is in the index stays searchable meanwhile."""
    with transaction.atomic():
        targets.start_over(_indexes(dataset, target))
    dispatch.dispatch()


def retry_skipped(dataset: Dataset, target: str | None = None) -> int:
    """Send the skipped records again, and give their number."""
    with transaction.atomic():
        skips = skipped_records(dataset).filter(index__in=_indexes(dataset, target)).values("pk")
        retried = SkippedRecord.objects.filter(pk__in=skips).update(retry=True)
    resume(dataset, target)
    return retried


def resume(dataset: Dataset, target: str | None = None) -> None:
    """End a pause or a back-off now. The count of 500s stays, so that a document which causes them is still found."""
    with transaction.atomic():
        _indexes(dataset, target).update(paused=False, failures=0, error=None, not_before=None)
    dispatch.dispatch()


def _indexes(dataset: Dataset, target: str | None) -> QuerySet[Index]:
    indexes = targets.align(dataset.pk)
    if target and target not in indexes:
        raise InvalidInput(f"{dataset.name} has no index {target!r}. It has {' and '.join(indexes)}.")
    return Index.objects.filter(pk__in=[index.pk for name, index in indexes.items() if target in (None, "", name)])
