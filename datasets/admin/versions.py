"""A record's earlier versions, and two of its states side by side."""

from itertools import islice
from typing import Any

from django import forms
from django.core.exceptions import BadRequest
from django.core.paginator import Paginator
from django.http import HttpRequest

from datasets.history import diffs
from datasets.history.changes import Span
from datasets.models import Record
from datasets.withholding.status import may_read_versions
from harvestsite.core.web.admin.base import first_error

PER_PAGE, MOST_ROWS = 10, 2000


class CompareForm(forms.Form):
    """Two change numbers. Without them, the last version is compared with what replaced it."""

    before = forms.IntegerField(required=False, min_value=0, max_value=2**62)
    after = forms.IntegerField(required=False, min_value=0, max_value=2**62)


def versions_context(request: HttpRequest, record: Record) -> dict[str, Any]:
    form = CompareForm(request.GET)
    if not form.is_valid():
        raise BadRequest(first_error(form))
    if not may_read_versions(request.user, record):
        return {}
    versions = record.versions.defer("packed", "packed_about").order_by("-id")
    context: dict[str, Any] = {"page": Paginator(versions, PER_PAGE).get_page(request.GET.get("page"))}
    before, after = form.cleaned_data["before"], form.cleaned_data["after"]
    if before is None or after is None:
        last = versions.first()
        if not last:
            return context
        before, after = last.change, last.until
    elif before < record.dataset.history_start and not versions.filter(change__lte=before, until__gt=before).exists():
        return context | {"is_pruned": True}
    old, new = Span(record.dataset_id, before, after).pair_of(record)
    rows = list(islice(diffs.side_by_side(old, new), MOST_ROWS + 1))
    compared = {"before": old, "after": new, "rows": rows[:MOST_ROWS], "is_cut": len(rows) > MOST_ROWS}
    return context | {"compared": compared}
