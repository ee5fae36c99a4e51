"""What is withheld, and who may still read it."""

from typing import Any

from django.db.models import Exists, OuterRef, QuerySet, Subquery

from datasets.db import aside
from datasets.models import Dataset, Record, Withholding

PERMISSION = "datasets.withhold_record"
NOT_FOR_YOU = "The record is withheld. Only those who may withhold records can read its earlier versions."


def withholdings_of(dataset: Dataset) -> QuerySet[Withholding]:
    """Newest first. `record_id` is null until the record has arrived, and `is_kept` if lifting would bring it back."""
    record_id = Subquery(Record.objects.filter(key=OuterRef("key")).values("pk"))
    is_kept = Exists(aside.newest().filter(record_id=OuterRef("record_id")))
    return dataset.withholdings.annotate(record_id=record_id, is_kept=is_kept).select_related("cause").order_by("-id")


def withholding_of(record: Record) -> Withholding | None:
    return Withholding.objects.filter(key=record.key).first() if record.deleted else None


def may_read_withheld(user: Any) -> bool:
    return bool(user.has_perm(PERMISSION))


def may_read_versions(user: Any, record: Record) -> bool:
    return may_read_withheld(user) or not withholding_of(record)
