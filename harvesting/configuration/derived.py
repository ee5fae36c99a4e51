"""Creating and changing a derived dataset. The command line, the admin and the API all come through here."""

from collections.abc import Callable

from datasets.models import Dataset
from harvesting.configuration import drafts, saving
from harvesting.history import checkpoints
from harvesting.models import Source
from harvesting.producers.derived import inputs, versions
from harvesting.producers.derived.derived_settings import DerivedSettingsChange, saved
from harvesting.protocols import derived
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import printable


def check(name: str, change: DerivedSettingsChange) -> list[str]:
    """Before any lock is taken, since a new crosswalk is compiled. Returns warnings."""
    source = saved(name)
    setup = change.setup_for(name, source)
    return [] if setup.has_rules_of(source) else setup.compile()


def save(
    name: str,
    change: DerivedSettingsChange,
    changes: drafts.Changes,
    *,
    actor: str,
    must_be_new: bool = False,
    stop: Callable[[Source], object] = lambda source: None,
) -> Source:
    """In a transaction, after `check`. `stop` ends a run that the new settings make pointless."""
    dataset = Dataset.objects.select_for_update(no_key=True).filter(name=printable(name)).first()
    if dataset and must_be_new:
        raise InvalidInput(f"A dataset named {name!r} exists already.", field="name")
    old = saved(name)
    if dataset and not old:
        saving.refuse_deposits(dataset)
    dataset = saving.save_dataset(dataset or Dataset(name=name), changes)
    inputs.lock()
    setup = change.setup_for(name, old)
    starts_over = old and not setup.continues(old)
    if old:
        old.dataset = dataset
        if starts_over and old.last_harvest and old.last_harvest.is_running:
            stop(old)
    source = drafts.draft(old or Source(dataset=dataset, type=derived.TYPE, audit_every=""), changes)
    if not old:
        source.save()
    version = versions.version_for(source, setup.rules, actor)
    source.options = source.options | {"id_template": setup.ids.text, "crosswalk": version}
    inputs.save(source, setup.inputs)
    if old and old.selection != source.selection:
        _note_change(old, source, actor)
    if starts_over:
        saving.forget_position(source)
    source.save()
    return source


def _note_change(old: Source, source: Source, actor: str) -> None:
    source.checkpoint = checkpoints.before_change(old, source) if old.harvest_count else None
    source.dataset.log.create(actor=actor, text=" ".join(checkpoints.differences(old, source)))
    if old.harvest_count:  # a run that is under way does not have the new inputs
        source.inputs.filter(offered=None).update(offered=-1)
