"""Whatever the inputs do while a run's pages are under way, the run ends with what they held as it began."""

import random
from collections import defaultdict

import pytest

from datasets.exporting.export import live_records
from datasets.models import Dataset
from harvesting.producers.derived import preview, producer, snapshots
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvesting.producers.derived.planning import RunPlan
from harvesting.review import previews
from harvesting.review.reports.flow import flow_of
from harvesting.status import COUNTS
from harvestsite.core.stored import load
from tests.harvesting.producers.derived.hub import put, text_of

NAMES = "abc"


def edit(dice, *, revives=True):
    """A run passes over a tombstone that is written over meanwhile, and leaves that record to the next run."""
    name, ids = dice.choice(NAMES), dice.sample(range(14), dice.randint(1, 5))
    deleted = set(Dataset.named(name).records.filter(deleted=True).values_list("identifier", flat=True))
    ids = [n for n in ids if revives or str(n) not in deleted]
    put(name, {n: None if dice.random() < 0.45 else f"Title {dice.randrange(3)}" for n in ids})


def claims_of(run):
    claims = defaultdict(list)
    for input_range in load(RunPlan, run.facts).ranges:
        for record in live_records(Dataset.named(input_range.name), input_range.through):
            claims[record.id].append(text_of(record.content))
    return claims


@pytest.mark.parametrize("seed", range(3))
def test_a_run_gives_what_its_inputs_held_and_what_its_preview_said(hub, pump, monkeypatch, seed):
    for module, name in ((producer, "PAGE_RECORDS"), (snapshots, "AT_ONCE"), (preview, "AT_ONCE")):
        monkeypatch.setattr(module, name, 3 if module is producer else 2)
    dice = random.Random(seed)
    for name in NAMES:
        put(name)
    held = {}
    for _ in range(7):
        edit(dice), edit(dice)
        inputs, full = dice.sample(NAMES, dice.choice([2, 3, 3, 3])), dice.random() < 0.2
        foretold = previews.preview("out", DerivedSettingsChange(inputs), full=full)
        run = hub.start(*inputs, full=full)
        while hub.last.is_running:
            pump.messages.rotate(dice.randrange(len(pump.messages) or 1))
            message = pump.step() if pump.messages else pump.tick()
            if message and message.name == "run_page_alone" and dice.random() < 0.3:
                edit(dice, revives=False)
            if message and not hub.last.pages.filter(due_at__isnull=False).exists():
                type(message)("harvesting.tasks.advance_harvest", (run.pk,)).deliver()
            pump.messages = type(pump.messages)(m for m in pump.messages if m.name != "follow_inputs")
        run.refresh_from_db()
        claims = claims_of(run)
        shared = {name for name, titles in claims.items() if len(titles) > 1}
        held = {name: held.get(name) if name in shared else titles[0] for name, titles in claims.items()}
        assert (hub.titles(), set(hub.failed())) == ({name: title for name, title in held.items() if title}, shared)
        assert {name: foretold[name] for name in COUNTS} == {name: getattr(run, name) for name in COUNTS}
        assert flow_of(hub.dataset)["pending"] == 0
