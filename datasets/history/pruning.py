"""Lets go of old versions, oldest first, so that what is left is always whole from some change on."""

from datetime import datetime, timedelta
from itertools import takewhile

from django.conf import settings
from django.db.models import OuterRef, QuerySet, Subquery
from django.utils import timezone

from datasets.models import Dataset, RecordVersion, WithheldVersion
from harvestsite.core.db.orm import save_fields

BATCH = 2000


def _cutoff() -> datetime:
    return timezone.now() - timedelta(days=settings.KEEP_VERSIONS_DAYS)


def with_old_versions() -> QuerySet[Dataset]:
    oldest = RecordVersion.objects.filter(dataset=OuterRef("pk")).order_by("until").values("replaced_at")[:1]
    return Dataset.objects.alias(oldest=Subquery(oldest)).filter(oldest__lt=_cutoff())


def prune(dataset: Dataset, needed: int) -> int:
    """Delete one batch of the locked dataset's, and say how many. Its state as of `needed`, and later, stays known."""
    cutoff = _cutoff()
    versions = RecordVersion.objects.filter(dataset=dataset, until__lte=needed).order_by("until")
    oldest = versions.values_list("pk", "until", "replaced_at")[:BATCH]
    old = list(takewhile(lambda version: version[2] < cutoff, oldest))
    if not old:
        return 0
    save_fields(dataset, history_start=max(dataset.history_start, old[-1][1]))
    WithheldVersion.objects.filter(dataset=dataset, until__lte=dataset.history_start).delete()
    return RecordVersion.objects.filter(pk__in=[pk for pk, _, _ in old]).delete()[0]
