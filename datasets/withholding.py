"""Takes records out of a dataset and keeps them out, and lifts that. Either may be part of a caller's transaction."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet, Subquery

from datasets import aside, bulk, store
from datasets.incoming import Incoming, Packed, key_of
from datasets.models import Dataset, Record, Withholding
from datasets.signals import records_settled
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.text import count, one_line, printable, some_of

PERMISSION = "datasets.withhold_record"
AT_ONCE = 200
LONGEST_REASON = 2000
NAMED_IN_A_LINE = 50


@dataclass
class Outcome:
    done: list[str] = field(default_factory=list)
    already: list[str] = field(default_factory=list)
    """Those that were as wanted before."""
    records: int = 0
    """Live records that went, or came back."""
    message: str = ""


def withhold(
    dataset: Dataset, identifiers: Iterable[str], *, reason: str = "", actor: str = "", in_advance: bool = False
) -> Outcome:
    """All or none. An identifier that the dataset has never had is taken for a slip, unless `in_advance`."""
    outcome, keys, reason = Outcome(), _keys(dataset, identifiers), _tidy(reason)
    with _locked(dataset) as dataset:
        if not in_advance:
            _require_known(dataset, keys, "To keep out what has yet to arrive, withhold it in advance (--in-advance).")
        for some in _in_parts(keys):
            before = set(_withheld(some).values_list("identifier", flat=True))
            if reason:
                _withheld(some).update(reason=reason)
            new = {key: name for key, name in some.items() if name not in before}
            Withholding.objects.bulk_create(
                Withholding(dataset=dataset, key=key, identifier=name, reason=reason, actor=actor)
                for key, name in new.items()
            )
            outcome.records += store.set_aside(dataset, Record.objects.live().filter(key__in=new))
            outcome.done += new.values()
            outcome.already += sorted(before)
        save_fields(dataset, withheld_count=dataset.withheld_count + len(outcome.done))
        _log(dataset, actor, "Withheld", list(keys.values()) if reason else outcome.done, reason)
    absent = len(outcome.done) - outcome.records
    outcome.message = f"Withheld {count(len(outcome.done), 'record')} from {dataset}."
    outcome.message += f" Not in it now, and kept out from now on: {absent:,}." if absent else ""
    outcome.message += f" Withheld already: {some_of(outcome.already)}." if outcome.already else ""
    return outcome


def lift(dataset: Dataset, identifiers: Iterable[str], *, reason: str = "", actor: str = "") -> Outcome:
    """Each comes back as its source last gave it. One that the source has deleted meanwhile stays deleted."""
    outcome, keys, reason = Outcome(), _keys(dataset, identifiers), _tidy(reason)
    with _locked(dataset) as dataset:
        _require_known(dataset, keys, f"`harvestsite withhold {dataset}` lists what is withheld.")
        for some in _in_parts(keys):
            before = set(_withheld(some).values_list("identifier", flat=True))
            _withheld(some).delete()
            outcome.records += store.bring_back(dataset, _kept(some))
            outcome.done += [name for name in some.values() if name in before]
            outcome.already += [name for name in some.values() if name not in before]
        save_fields(dataset, withheld_count=dataset.withheld_count - len(outcome.done))
        _log(dataset, actor, "Lifted the withholding of", outcome.done, reason)
    absent = len(outcome.done) - outcome.records
    outcome.message = f"Brought {count(outcome.records, 'record')} back into {dataset}."
    outcome.message += f" No longer withheld, but deleted or yet to arrive: {absent:,}." if absent else ""
    outcome.message += f" Not withheld: {some_of(outcome.already)}." if outcome.already else ""
    return outcome


def withholdings_of(dataset: Dataset) -> QuerySet[Withholding]:
    """Newest first. `record_id` is null until the record has arrived, and `is_kept` if lifting would bring it back."""
    record_id = Subquery(Record.objects.filter(key=OuterRef("key")).values("pk"))
    is_kept = Exists(aside.newest().filter(record_id=OuterRef("record_id")))
    return dataset.withholdings.annotate(record_id=record_id, is_kept=is_kept).order_by("-id")


def withholding_of(record: Record) -> Withholding | None:
    return Withholding.objects.filter(key=record.key).first() if record.deleted else None


@contextmanager
def _locked(dataset: Dataset) -> Iterator[Dataset]:
    with transaction.atomic():
        try:
            fresh = Dataset.locked(dataset.pk)
        except Dataset.DoesNotExist:
            raise NotFound("The dataset has been deleted.") from None
        before = fresh.last_change
        yield fresh
        if fresh.last_change != before:
            transaction.on_commit(lambda: records_settled.send_robust(Dataset, dataset_id=fresh.pk))
    # A caller that goes on to store with its own copy of the row must not number changes from the old values.
    for name in ("last_change", "record_count", "withheld_count", "updated_at"):
        setattr(dataset, name, getattr(fresh, name))


def _log(dataset: Dataset, actor: str, deed: str, identifiers: list[str], reason: str) -> None:
    """Names every one, since after a lift the log is all that tells of it."""
    why = f" Reason: {reason}" if reason else ""
    for start in range(0, len(identifiers), NAMED_IN_A_LINE):
        named = printable(", ".join(identifiers[start : start + NAMED_IN_A_LINE]))
        dataset.log.create(actor=actor, text=f"{deed} {named}.{why}")


def _tidy(reason: str) -> str:
    if len(reason := printable(reason).strip()) > LONGEST_REASON:
        raise InvalidInput(f"A reason has at most {LONGEST_REASON:,} characters.", field="reason")
    return reason


def _keys(dataset: Dataset, identifiers: Iterable[str]) -> dict[bytes, str]:
    if not (keys := {key_of(dataset.pk, identifier): identifier for identifier in identifiers}):
        raise InvalidInput("Name at least one identifier.", field="ids")
    for name in keys.values():
        if not name.strip() or "\0" in name or name.encode(errors="replace").decode() != name:
            raise InvalidInput(f"{one_line(name)!r} cannot be an identifier.", field="ids")
    return keys


def _in_parts(keys: dict[bytes, str]) -> Iterator[dict[bytes, str]]:
    pairs = list(keys.items())
    return (dict(pairs[start : start + AT_ONCE]) for start in range(0, len(pairs), AT_ONCE))


def _withheld(keys: dict[bytes, str]) -> QuerySet[Withholding]:
    return Withholding.objects.filter(key__in=keys)


def _require_known(dataset: Dataset, keys: dict[bytes, str], hint: str) -> None:
    unknown: list[str] = []
    for some in _in_parts(keys):
        known = {*bulk.find(list(some)), *bulk.withheld_among(list(some))}
        unknown += [repr(name) for key, name in some.items() if key not in known]
    if unknown:
        raise InvalidInput(f"{dataset} has no record {some_of(unknown)}, so nothing was changed. {hint}", field="ids")


def _kept(keys: dict[bytes, str]) -> list[Packed]:
    columns = ("record__identifier", "datestamp", "sets", "digest", "packed", "packed_about")
    found = aside.newest().filter(record__key__in=keys).order_by("change").values_list(*columns)
    return [Packed(Incoming(name, b"", datestamp, tuple(sets)), *stored) for name, datestamp, sets, *stored in found]
