"""Keeps the reply that failed a page, with the text around its fault."""

import zlib
from dataclasses import replace
from typing import Any

from django.db.models import QuerySet

from datasets.models import Dataset
from datasets.withholding.status import may_read_withheld
from harvesting.engine.failed_records.filing import MOST_RAW_BYTES
from harvesting.models import FailedReply, Harvest, Page
from harvestsite.core.errors import RemoteError
from harvestsite.core.reading.http import Credentials
from harvestsite.core.text import printable

MOST_A_HARVEST = 20
AROUND = 600
"""Bytes shown on each side of the fault."""


def keep(page: Page, error: RemoteError, secrets: Credentials) -> None:
    """Keep a failed reply in place of that page's last. The caller holds the harvest."""
    if not error.raw:
        return
    others = FailedReply.objects.filter(harvest_id=page.harvest_id).exclude(page_number=page.pk)
    # The oldest give way, since the page that ends a harvest is its last.
    others.filter(
        pk__in=list(others.order_by("-received_at").values_list("pk", flat=True)[MOST_A_HARVEST - 1 :])
    ).delete()
    raw = secrets.hide_bytes(error.raw)
    # Secrets are hidden before the text is cut, or the cut could leave half of one.
    at = 0 if error.offset is None else min(len(secrets.hide_bytes(error.raw[: error.offset])), len(raw))
    while 0 < at < len(raw) and raw[at] & 0xC0 == 0x80 and raw[at - 1] >= 0x80:  # not within a UTF-8 character
        at -= 1
    details = {
        "url": secrets.made_safe(error.url),
        "status": error.status,
        "error": replace(error.notice, url="").cleaned(secrets.made_safe),
        "size": len(error.raw),
        "packed": zlib.compress(raw[:MOST_RAW_BYTES], 1),
        "line": None if error.offset is None else raw.count(b"\n", 0, at) + 1,
        "before": _shown(raw[max(at - AROUND, 0) : at]),
        "after": _shown(raw[at : at + (AROUND if at else 3 * AROUND)]),
    }
    FailedReply.objects.update_or_create(details, harvest_id=page.harvest_id, page_number=page.pk)


def of(harvest: Harvest) -> QuerySet[FailedReply]:
    """The latest first, without their content."""
    return harvest.failed_replies.defer("packed").order_by("-received_at")


def may_read(user: Any, dataset: Dataset) -> bool:
    return user.has_perm("harvesting.view_failedrecord") and (
        may_read_withheld(user) or not may_quote_withheld(dataset)
    )


def may_quote_withheld(dataset: Dataset) -> bool:
    """A reply that could not be read has no records to tell apart."""
    return dataset.withheld_count > 0


def _shown(raw: bytes) -> str:
    """Control characters become their pictures, since one of them may be the fault."""
    pictures = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\n"}
    return printable(raw.decode(errors="replace").replace("\r\n", "\n").translate(pictures))
