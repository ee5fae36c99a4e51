"""What a source was before a harvest: the settings that chose its records, its mark, and what was left open."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from django.db.models import Q

from datasets.records.incoming import key_of
from harvesting.models import CUT_SHORT, NEVER_AUDITED, FailedRecord, Harvest, Source
from harvestsite.core.db.orm import save_fields

MOST_FAILED = 200
"""Every harvest keeps the list. With more on file the mark is not kept, and a full harvest finds them again."""
ASK_AGAIN = "It had failed before the harvest that was undone, and will be asked for again."


@dataclass(frozen=True)
class Checkpoint:
    type: str
    url: str
    options: dict[str, Any]
    is_local_file: bool
    mark: dict[str, Any] | None
    increments: int
    failed: list[str]
    """The identifiers of the failed records, which lie behind the mark."""
    suspects: list[int]
    """The numbers of the harvests whose changes were held: the suspect ones, and those that were cut short."""
    credentials: str = ""
    """Encrypted. Kept only where a move to another origin dropped them."""

    @classmethod
    def of(cls, source: Source) -> "Checkpoint":
        on_file = source.dataset.failed_records.exclude(identifier="").values_list("identifier", flat=True)
        failed = list(on_file[: MOST_FAILED + 1])
        mark, failed = (source.mark, failed) if len(failed) <= MOST_FAILED else (None, [])
        settings = (source.type, source.url, source.options, source.is_local_file)
        return cls(*settings, mark, source.increments, failed, suspects=[])

    @property
    def source(self) -> Source:
        return Source(type=self.type, url=self.url, options=self.options, is_local_file=self.is_local_file)


def before_change(old: Source, new: Source) -> dict[str, Any]:
    """For `Source.checkpoint`, when the settings that choose the records change. The first since a harvest holds."""
    kept = Checkpoint(**old.checkpoint) if old.checkpoint else Checkpoint.of(old)
    if old.origin_name == kept.source.origin_name != new.origin_name and old.encrypted_credentials:
        kept = replace(kept, credentials=old.encrypted_credentials)
    return asdict(kept)


def take(source: Source) -> dict[str, Any]:
    """For a harvest that begins."""
    kept = Checkpoint(**source.checkpoint) if source.checkpoint else Checkpoint.of(source)
    suspects = []
    if source.dataset.is_holding:
        is_unsound = Q(is_held=True, state__in=CUT_SHORT) | Q(review="") & ~Q(damage="")
        suspects = list(source.dataset.harvests.filter(is_unsound).values_list("number", flat=True))
    save_fields(source, checkpoint=None)
    return asdict(replace(kept, suspects=suspects))


def differences(old: Source, new: Source) -> list[str]:
    """A sentence for each setting that chooses other records now, with its old value."""
    pairs = [("type", old.type, new.type), ("address", old.url, new.url)]
    if old.type == new.type:
        chosen = (option for option in new.protocol.declared if option.selects)
        pairs += [(o.label.lower(), old.all_options[o.name], new.all_options[o.name]) for o in chosen]
    return [
        f"The {label} was changed from {_shown(before)} to {_shown(after)}."
        for label, before, after in pairs
        if before != after
    ]


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "none" if value == "" else str(value) if "://" in str(value) else f"“{value}”"


def pending_warnings(source: Source) -> list[str]:
    """The changes of settings that no harvest has acted on yet."""
    return differences(Checkpoint(**source.checkpoint).source, source) if source.checkpoint else []


def restore(source: Source, undo: Harvest, kept: Checkpoint) -> None:
    """Of the locked source, once its records are back."""
    old = kept.source
    if old.origin_name != source.origin_name:
        own = replace(Checkpoint(**undo.checkpoint or {}), credentials=source.encrypted_credentials)
        if own.source.origin_name == source.origin_name:
            save_fields(undo, checkpoint=asdict(own))  # so that undoing the undo brings these back
        save_fields(source, encrypted_credentials=_dropped_credentials(source, old.origin_name, undo.undoes or 0))
    if old.selection != source.selection:
        options = source.options if old.type == source.type else kept.options
        options = options | {o.name: old.all_options[o.name] for o in old.protocol.declared if o.selects}
        save_fields(source, type=kept.type, url=kept.url, options=options, is_local_file=kept.is_local_file)
        save_fields(source, habits={})
    # What the last audit found was of other records, so the next increment sweeps.
    save_fields(source, mark=kept.mark, increments=kept.increments, checkpoint=None, **NEVER_AUDITED)
    failed = {key_of(source.pk, identifier): identifier for identifier in kept.failed}
    source.dataset.failed_records.exclude(key__in=failed).delete()
    FailedRecord.objects.bulk_create(
        [FailedRecord(dataset_id=source.pk, key=key, identifier=name, error=ASK_AGAIN) for key, name in failed.items()],
        ignore_conflicts=True,
    )


def _dropped_credentials(source: Source, origin: str, since: int) -> str:
    later = source.dataset.harvests.filter(number__gte=since, checkpoint__isnull=False).order_by("-number")
    for kept in (Checkpoint(**values) for values in later.values_list("checkpoint", flat=True).iterator() if values):
        if kept.credentials and kept.source.origin_name == origin:
            return kept.credentials
    return ""
