"""errors.zip and errors.txt of a harvest, as streams."""

import textwrap
from collections.abc import Iterator

from harvesting.engine.failed_records import replies
from harvesting.models import FailedRecord, Harvest
from harvesting.steps import RECOVERY
from harvestsite.core.zipstream import entry_name, zipped

FAULT = "<<<HERE>>>"


def errors_zip(harvest: Harvest) -> Iterator[bytes]:
    """An entry for each failed record: the bytes that came, or its error where none did."""
    return zipped(map(_entry, harvest.failed_records.iterator(chunk_size=20)))


def _entry(record: FailedRecord) -> tuple[str, bytes]:
    raw = bytes(record.raw)
    extension = ".xml" if raw.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") else ".txt"
    name = f"{record.identifier}-{record.pk}" if record.is_clash else record.identifier  # several may share the id
    return entry_name(name or record.position.replace(" ", "-")) + extension, raw or f"{record.error}\n".encode()


def errors_txt(harvest: Harvest) -> Iterator[bytes]:
    return (f"{line}\n".encode() for line in _lines(harvest))


def _lines(harvest: Harvest) -> Iterator[str]:
    pages = harvest.pages.filter(error__isnull=False).exclude(kind=RECOVERY).order_by("id")
    yield f"{harvest}, started {harvest.started_at:%Y-%m-%d %H:%M:%S %Z}: {harvest.state}"
    if harvest.error:
        yield str(harvest.error)
    yield ""
    yield f"Pages with errors: {pages.count()}"
    yield f"Failed records: {harvest.failed_records.count()}"
    yield f"Recoveries submitted: {harvest.recoveries_submitted}"
    yield f"Recoveries processed: {harvest.recoveries_processed}"
    kept = (
        {} if replies.may_quote_withheld(harvest.dataset) else {each.page_number: each for each in replies.of(harvest)}
    )
    for page in pages.iterator():
        yield f"\nPage {page.url or page}\n  {page.error}"
        reply = kept.get(page.pk)
        if reply:
            yield "  The reply begins:" if reply.line is None else f"  The reply, at the fault in line {reply.line}:"
            marker = "" if reply.line is None else FAULT
            yield textwrap.indent(f"{reply.before}{marker}{reply.after}", "  | ")
    for record in harvest.failed_records.defer("raw").iterator():
        place = f" ({record.position})" if record.identifier and record.position else ""
        if record.acknowledged_at:
            place += ", acknowledged"
        yield f"\nRecord {record}{place}\n  {record.url}\n  {record.error}"
