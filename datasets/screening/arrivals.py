"""Finds the records that are withheld ones under other identifiers. Callers hold the dataset's row."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from django.db.models import Exists, OuterRef

from datasets.db import aside, bulk
from datasets.models import Dataset, Fingerprint, Ground, Record, Withholding
from datasets.records.incoming import Incoming, key_of, unpack
from datasets.screening import fingerprints
from datasets.screening.fingerprints import MOST_SHARING, Likeness
from datasets.screening.lineage import Lineage
from harvestsite.core.db.parts import in_parts
from harvestsite.core.text import one_line


def screen(dataset: Dataset, records: Sequence[Incoming]) -> list[Withholding]:
    """The withholdings to save before these records are stored."""
    if not (dataset.withheld_count or dataset.has_inputs):
        return []
    arriving = {key_of(dataset.pk, record.identifier): record for record in records if record.content is not None}
    if dataset.withheld_count:
        for key in bulk.withheld_among(list(arriving)):
            del arriving[key]
    found = []
    if dataset.has_inputs:
        found += copies_among(dataset, [(record.identifier, record.sets) for record in arriving.values()])
    if dataset.withheld_count:
        fingerprints.note_kept_aside(dataset)
        copies = {each.identifier for each in found}
        others = [record for record in arriving.values() if record.identifier not in copies]
        lookalikes = lookalikes_among(dataset, ((record.identifier, record.content or b"") for record in others))
        found += [each for each in lookalikes if not _looked_alike_before(dataset, each)]
    return found


def copies_among(dataset: Dataset, records: Iterable[tuple[str, Sequence[str]]]) -> list[Withholding]:
    """An unsaved withholding for each record that has the origin of one which is withheld here or on its way here.

    A record is its identifier and its sets.
    """
    noted = Fingerprint.objects.filter(kind=Fingerprint.Kind.ORIGIN)
    if not noted.exists():
        return []
    lineage = Lineage()
    by_origin = defaultdict(list)
    for identifier, sets in records:
        for origin in lineage.origins(dataset.pk, identifier, sets):
            by_origin[origin.key].append((identifier, origin.path))
    found = {}
    for fingerprint in noted.filter(pk__in=bulk.fingerprints_among(list(by_origin))).select_related(
        "withholding__dataset"
    ):
        cause = fingerprint.withholding
        for identifier, path in by_origin[bytes(fingerprint.value)]:
            if cause.dataset_id in path and (cause.dataset_id, cause.identifier) != (dataset.pk, identifier):
                reason = f"It is withheld from {cause.dataset} as {one_line(cause.identifier)}."
                found[identifier] = _withholding(dataset, identifier, Ground.COPY, cause, reason)
    return list(found.values())


def lookalikes_among(
    dataset: Dataset, records: Iterable[tuple[str, bytes]], causes: Sequence[Withholding] = ()
) -> list[Withholding]:
    """An unsaved withholding for each record that has the content or a link of a withheld one, or of one of `causes`.

    A record is its identifier and its content.
    """
    telling = Fingerprint.objects.filter(is_common=False).exclude(kind=Fingerprint.Kind.ORIGIN)
    if causes:
        telling = telling.filter(withholding__in=causes)
    clues = set(telling.filter(withholding__dataset=dataset).values_list("clue", flat=True))
    if not clues:
        return []
    likeness = Likeness(dataset)
    by_value = defaultdict(set)
    for part in in_parts(_with_clues(records, clues)):
        values = [(value, identifier) for identifier, content in part for value in likeness.of(identifier, content)]
        matches = telling.filter(pk__in=bulk.fingerprints_among([value for value, _ in values]))
        matched = set(map(bytes, matches.values_list("value", flat=True)))
        for value, identifier in values:
            if value in matched:
                by_value[value].add(identifier)
    found = {}
    is_at_source = Exists(aside.newest().filter(record__key=OuterRef("key")))
    for fingerprint in telling.filter(value__in=by_value).select_related("withholding").order_by("-pk"):
        cause, identifiers = fingerprint.withholding, by_value[bytes(fingerprint.value)]
        if len(identifiers) + cause.effects.filter(is_at_source, ground=Ground.LIKENESS).count() > MOST_SHARING:
            Fingerprint.objects.filter(pk=fingerprint.pk).update(is_common=True)
            continue
        reason = f"It has the {fingerprint.kind} of the withheld record {one_line(cause.identifier)}."
        for identifier in identifiers:
            found[identifier] = _withholding(dataset, identifier, Ground.LIKENESS, cause, reason)
    return list(found.values())


def _with_clues(records: Iterable[tuple[str, bytes]], clues: Collection[str]) -> Iterator[tuple[str, bytes]]:
    """The records that have all the words of some clue."""
    if "" in clues:
        yield from records
        return
    by_first_word = defaultdict(list)
    for clue in clues:
        first, *others = clue.encode().split()
        by_first_word[first].append(set(others))
    for identifier, content in records:
        words = fingerprints.words_in(content)
        if any(others <= words for first in words & by_first_word.keys() for others in by_first_word[first]):
            yield identifier, content


def _looked_alike_before(dataset: Dataset, lookalike: Withholding) -> bool:
    """Then it is no new record: a person has lifted it, or has left it in the dataset beside the withheld one."""
    present = Record.objects.live().filter(key=lookalike.key).values_list("packed", flat=True).first()
    if present is None:
        return False
    values = Likeness(dataset).of(lookalike.identifier, unpack(present))
    return Fingerprint.objects.filter(withholding=lookalike.cause_id, value__in=values, is_common=False).exists()


def _withholding(dataset: Dataset, identifier: str, ground: Ground, cause: Withholding, reason: str) -> Withholding:
    return Withholding(
        dataset=dataset,
        key=key_of(dataset.pk, identifier),
        identifier=identifier,
        ground=ground,
        cause=cause,
        reason=reason,
        actor=cause.actor,
        is_passed_on=ground == Ground.COPY,  # its cause reaches all that lies further on
    )
