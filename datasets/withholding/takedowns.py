"""Follows a withholding to the record's copies, in every derived dataset, and lets those go again."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from django.db import transaction
from django.db.models import Exists, OuterRef

from datasets.db import aside, bulk
from datasets.gate.view import was_live
from datasets.history.states import changed_between, versions_at
from datasets.models import Dataset, Ground, RecordVersion, Withholding
from datasets.records.incoming import key_of, unpack
from datasets.screening import arrivals, fingerprints, lineage
from datasets.signals import records_settled, records_withheld
from datasets.storing import store
from harvestsite.core.db.parts import PART, in_parts
from harvestsite.core.errors import NotFound
from harvestsite.core.text import printable

NAMED_IN_A_LINE = 50


@contextmanager
def locked(dataset_id: int) -> Iterator[Dataset]:
    with transaction.atomic():
        try:
            dataset = Dataset.locked(dataset_id)
        except Dataset.DoesNotExist:
            raise NotFound("The dataset has been deleted.") from None
        before = (dataset.last_change, dataset.last_position)
        yield dataset
        if (dataset.last_change, dataset.last_position) != before:
            transaction.on_commit(lambda: records_settled.send_robust(Dataset, dataset_id=dataset_id))


def log(dataset: Dataset, actor: str, deed: str, identifiers: Sequence[str], reason: str) -> None:
    """Names every one, since after a lift the log is all that tells of it."""
    why = f" Reason: {reason}" if reason else ""
    for start in range(0, len(identifiers), NAMED_IN_A_LINE):
        named = printable(", ".join(identifiers[start : start + NAMED_IN_A_LINE]))
        dataset.log.create(actor=actor, text=f"{deed} {named}.{why}")


def unfinished() -> list[int]:
    """The datasets whose `pass_on` has yet to run, or was cut short."""
    return list(set(Withholding.objects.filter(is_passed_on=False).values_list("dataset", flat=True)))


def pass_on(dataset_id: int) -> None:
    """Withhold the copies of the dataset's newly withheld records. It holds one dataset at a time, and may run twice.

    A copy that is stored after this has looked for it is caught as it arrives, by its origin.
    """
    waiting = Withholding.objects.filter(dataset=dataset_id, is_passed_on=False).order_by("pk")
    while waiting.exists():
        with locked(dataset_id) as dataset:
            withholdings = list(waiting[:PART])
            origins = fingerprints.note_origins(dataset, withholdings)
            fingerprints.note_kept_aside(dataset)
            fingerprints.note_likeness(dataset, _earlier_states(dataset, withholdings))
        copies = lineage.possible_copies(origins)
        for each in [dataset_id, *lineage.downstream_of(dataset_id)]:
            with suppress(NotFound):
                _withhold_copies(each, copies[each])
        _withhold_held_lookalikes(dataset, [each for each in withholdings if each.ground == Ground.REQUEST])
        Withholding.objects.filter(pk__in=[each.pk for each in withholdings]).update(is_passed_on=True)


def _earlier_states(dataset: Dataset, withholdings: Sequence[Withholding]) -> Iterator[tuple[bytes, bytes]]:
    """The last that each was in the dataset, since its source may have deleted it, and the one that had left."""
    for key in (bytes(each.key) for each in withholdings):
        versions = RecordVersion.objects.filter(record__key=key).values_list("packed", flat=True)
        yield from ((key, bytes(packed)) for packed in versions.order_by("-pk")[:1])
        if dataset.sound_change is not None:
            sound = versions.filter(change__lte=dataset.sound_change, until__gt=dataset.sound_change)
            yield from ((key, bytes(packed)) for packed in sound)


def _withhold_copies(dataset_id: int, identifiers: Collection[str]) -> None:
    for some in in_parts(sorted(identifiers)):
        with locked(dataset_id) as dataset:
            if not dataset.has_inputs:
                return
            free = {key_of(dataset_id, identifier): identifier for identifier in some}
            for key in bulk.withheld_among(list(free)):
                del free[key]
            stored = fingerprints.sets_of(dataset, free)
            _withhold(dataset, arrivals.copies_among(dataset, _pairs(stored)))
            # These were never stored, but may be on file as failed records.
            others = arrivals.copies_among(dataset, [(name, ()) for name in free.values() if name not in stored])
            records_withheld.send(Dataset, dataset_id=dataset_id, identifiers=[each.identifier for each in others])


def _withhold_held_lookalikes(dataset: Dataset, causes: Sequence[Withholding]) -> None:
    """While a change of identifiers is held, the record that has left and the one that will leave have two."""
    if dataset.sound_change is None or not causes:
        return
    held = changed_between(dataset.pk, dataset.sound_change, dataset.last_change)
    added = held.filter(~was_live("pk", dataset.sound_change), deleted=False).values_list("identifier", "packed")
    deleted = versions_at(dataset.sound_change).filter(dataset=dataset, record__deleted=True)
    found = []
    for records in (added, deleted.values_list("record__identifier", "packed")):  # with no lock: there may be millions
        contents = ((identifier, unpack(packed)) for identifier, packed in records.iterator(20))
        found += arrivals.lookalikes_among(dataset, contents, causes)
    with locked(dataset.pk) as dataset:
        withheld = bulk.withheld_among([each.key for each in found])
        standing = set(Withholding.objects.filter(pk__in=[each.pk for each in causes]).values_list("pk", flat=True))
        _withhold(dataset, [each for each in found if each.key not in withheld and each.cause_id in standing])


def _withhold(dataset: Dataset, withholdings: Sequence[Withholding]) -> None:
    store.take_out(dataset, withholdings)
    for each in withholdings:
        log(dataset, each.actor, "Withheld", [each.identifier], each.reason)


def with_effects(withholdings: Iterable[Withholding]) -> list[Withholding]:
    """The withholdings, with the withholdings that they have caused, directly or not."""
    found = {each.pk: each for each in withholdings}
    latest = list(found)
    while latest:
        caused = [each for some in in_parts(latest) for each in Withholding.objects.filter(cause__in=some)]
        latest = [each.pk for each in caused if each.pk not in found]
        found |= {each.pk: each for each in caused}
    return list(found.values())


def let_go(dataset: Dataset, withholdings: Sequence[Withholding]) -> tuple[list[Withholding], int]:
    """End withholdings of the locked dataset, except those of copies of a record that is still withheld.

    Returns the ones that ended, and how many records came back.
    """
    ended, restored = [], 0
    for some in in_parts(withholdings):
        states = fingerprints.sets_of(dataset, {bytes(each.key): each.identifier for each in some})
        still = {each.identifier: each for each in arrivals.copies_among(dataset, _pairs(states))}
        for each in some:
            copy = still.get(each.identifier)
            if copy and copy.cause_id != each.cause_id:
                Withholding.objects.filter(pk=each.pk).update(ground=copy.ground, cause=copy.cause, reason=copy.reason)
        free = [each for each in some if each.identifier not in still]
        restored += store.bring_back(dataset, free)
        ended += free
    return ended, restored


def let_successors_go(dataset: Dataset) -> None:
    """Another input's record may have taken over the identifier of a withheld copy. The caller holds the dataset."""
    if dataset.has_inputs and dataset.withheld_count and not dataset.is_holding:
        is_kept = Exists(aside.newest().filter(record__key=OuterRef("key")))
        let_go(dataset, list(dataset.withholdings.filter(is_kept, ground=Ground.COPY).exclude(cause=None)))


def _pairs(sets_by_identifier: dict[str, list[list[str]]]) -> list[tuple[str, list[str]]]:
    return [(identifier, sets) for identifier, states in sets_by_identifier.items() for sets in states]
