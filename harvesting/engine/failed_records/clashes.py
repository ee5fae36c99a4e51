"""Two different records with one id. One is stored, and the other is a failed record that is known by its content.

Callers that write hold the harvest's row.
"""

import hashlib
from collections.abc import Sequence

from django.db.models import QuerySet

from datasets.records.incoming import Incoming, key_of
from datasets.storing import store
from harvesting.models import FailedRecord, Harvest
from harvesting.steps import BadRecord, Item
from harvestsite.core.db.orm import save_fields
from harvestsite.core.db.parts import in_parts

ERROR = "A different record in the same {} has this id too, and that one is stored. Each needs an id of its own."
MOST_CAME_TWICE = 1000


def as_failure(record: Incoming) -> BadRecord:
    content = record.content or b""
    error = ERROR.format("file" if record.file else "list")
    position = record.file.path if record.file else ""
    return BadRecord(error, record.identifier, position, content, clash=hashlib.sha256(content).hexdigest()[:32])


def key_for(dataset_id: int, failure: BadRecord) -> bytes:
    return key_of(dataset_id, f"{failure.identifier}\0{failure.clash}")


def of(harvest: Harvest) -> QuerySet[FailedRecord]:
    return harvest.failed_records.filter(is_clash=True)


def came_twice_before(harvest: Harvest, list_pass: int, identifier: str) -> bool:
    """Whether an id came in two forms in another reading of the list, so it is no edit that happened to fall between
    two pages.
    """
    noted = harvest.came_twice
    if noted.get(identifier, list_pass) != list_pass:
        return True
    if len(noted) >= MOST_CAME_TWICE:
        return list_pass not in noted.values()
    return harvest.had_failed_records and is_on_file(harvest.dataset_id, identifier)


def is_on_file(dataset_id: int, identifier: str) -> bool:
    prefix = key_of(dataset_id, identifier)
    return FailedRecord.objects.filter(key__range=(prefix + b"\0", prefix + b"\1")).exists()


def with_came_twice(harvest: Harvest, list_pass: int, identifiers: Sequence[str]) -> dict[str, int]:
    """The harvest's `came_twice` with these added, while there is room."""
    noted: dict[str, int] = harvest.came_twice
    return dict.fromkeys(identifiers, list_pass) | noted if len(noted) < MOST_CAME_TWICE else noted


def forget(harvest: Harvest, stored: Sequence[Incoming]) -> None:
    """Forget the clashes of records that have been stored after all."""
    for some in in_parts(stored) if harvest.failed else ():
        _delete(harvest, of(harvest).filter(key__in=[key_for(harvest.dataset_id, as_failure(each)) for each in some]))


def overruled_by(harvest: Harvest, answers: Sequence[Item]) -> list[BadRecord]:
    """Before a record that was asked for by name is stored: the one that it displaces, if that was its rival."""
    displaced = []
    for answer in answers if harvest.failed else ():
        rivals = of(harvest).filter(identifier=answer.identifier)
        if not (isinstance(answer, Incoming) and answer.content and rivals.exists()):
            continue
        stored = dict(store.contents_of(harvest.dataset_id, [answer.identifier])).get(answer.identifier)
        if stored in (None, answer.content):
            continue
        if rivals.filter(key=key_for(harvest.dataset_id, as_failure(answer))).exists():
            displaced.append(as_failure(Incoming(answer.identifier, stored)))
        else:  # a third form: it is one record, which the server writes anew each time
            _delete(harvest, rivals)
    return displaced


def start_over(harvest: Harvest) -> None:
    """Start the clashes afresh for a file that is read again, and may have been mended.

    Those not met again go with the earlier harvests'.
    """
    if harvest.failed and of(harvest).update(harvest=None):
        save_fields(harvest, failed=harvest.failed_records.count(), had_failed_records=True)


def carry_over(harvest: Harvest) -> None:
    """Neither an increment nor a single record can show that a clash is over."""
    if harvest.dataset.failed_records.filter(is_clash=True).exclude(harvest=harvest).update(harvest=harvest):
        save_fields(harvest, failed=harvest.failed_records.count())


def _delete(harvest: Harvest, failed: QuerySet[FailedRecord]) -> None:
    if failed.delete()[0]:
        save_fields(harvest, failed=harvest.failed_records.count())
