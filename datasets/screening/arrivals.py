"""Finds the records that are withheld ones under other identifiers. Callers hold the dataset's row."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from django.db.models import Exists, OuterRef

from datasets import aside, bulk
from datasets.incoming import Incoming, key_of
from datasets.models import Dataset, Fingerprint, Ground, Withholding
from datasets.screening import fingerprints
from datasets.screening.fingerprints import MOST_SHARING, Likeness
from datasets.screening.lineage import Lineage
from harvestsite.core.parts import in_parts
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
        known = {key for key, row in bulk.find(list(arriving)).items() if row.digest} | {each.key for each in found}
        new = (record for key, record in arriving.items() if key not in known)
        found += lookalikes_among(dataset, ((record.identifier, record.content or b"") for record in new))
    return found


def copies_among(dataset: Dataset, records: Iterable[tuple[str, Sequence[str]]]) -> list[Withholding]:
    """An unsaved withholding for each record that has the origin of one which is withheld here or on its way here.

    A record is its identifier and its sets.
    """
    noted = Fingerprint.objects.filter(kind=Fingerprint.Kind.ORIGIN)
    if not noted.exists():
        return []
    lineage, by_origin = Lineage(), defaultdict(list)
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
    if not telling.filter(withholding__dataset=dataset).exists():
        return []
    likeness, by_value = Likeness(dataset), defaultdict(set)
    for part in in_parts(records):
        values = [(value, name) for name, content in part for value in likeness.of(name, content)]
        matches = telling.filter(pk__in=bulk.fingerprints_among([value for value, _ in values]))
        matched = set(map(bytes, matches.values_list("value", flat=True)))
        for value, identifier in values:
            if value in matched:
                by_value[value].add(identifier)
    found = {}
    for value, identifiers in by_value.items():
        sharing = telling.filter(value=value)
        is_at_source = Exists(aside.newest().filter(record__key=OuterRef("withholding__key")))
        if len(identifiers) + sharing.filter(is_at_source).exclude(withholding__cause=None).count() > MOST_SHARING:
            sharing.update(is_common=True)
        elif first := sharing.select_related("withholding").order_by("pk").first():
            reason = f"It has the {first.kind} of the withheld record {one_line(first.withholding.identifier)}."
            for identifier in identifiers:
                found[identifier] = _withholding(dataset, identifier, Ground.LIKENESS, first.withholding, reason)
    return list(found.values())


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
