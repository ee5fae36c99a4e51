"""Many datasets at once: one for each set, and schedules that would coincide."""

from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from harvesting.configuration import sets
from harvesting.configuration.saving import configure
from harvesting.engine import spreading
from harvesting.models import Source
from harvestsite.core.errors import InvalidInput
from harvestsite.demo.oai import OaiSource

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)


def test_each_chosen_set_gets_one_dataset(pump, serve):
    given = {"url": serve(OaiSource(4)).url, "every": "1d"}
    titles = sets.matching(given, ["e*", "odd"])
    made = sets.configure_each(given, titles, "uni")
    assert [(str(each), each.dataset.title, each.options["set"], each.every) for each in made] == [
        ("uni-even", "Even numbers", "even", "1d"),
        ("uni-odd", "Odd numbers", "odd", "1d"),
    ]
    assert sets.configure_each(given, titles, "other") == made
    with pytest.raises(InvalidInput, match="has the dataset uni-odd already"):
        sets.configure_each(given, {"none": "", "odd": ""}, may_change=False)
    assert Source.objects.count() == 2
    with pytest.raises(InvalidInput, match=r"No set fits 'x\*'. The repository has: even, odd, none"):
        sets.matching(given, ["x*"])


def scheduled(count, **schedule):
    return [configure(f"d{number}", {"url": "http://127.0.0.1:9", **schedule}) for number in range(count)]


@time_machine.travel(NOON, tick=False)
def test_intervals_that_begin_together_are_spread_and_none_is_later(db):
    waits = [source.next_harvest_at - NOON for source in scheduled(101, every="1d")]
    assert waits[:5] == [timedelta(days=1)] * 5
    assert all(timedelta() < wait <= timedelta(days=1) for wait in waits)
    assert max(Counter(wait // timedelta(hours=1) for wait in waits[5:]).values()) <= 6


@pytest.mark.parametrize(("crontab", "gap"), [("0 2 * * *", timedelta(days=1)), ("* * * * *", timedelta(minutes=1))])
def test_a_shared_crontab_starts_each_a_little_later_and_each_slot_once(db, crontab, gap):
    with time_machine.travel(NOON, tick=False):
        sources = scheduled(8, crontab=crontab)
    first = sources[0].next_harvest_at
    assert first.second == 0
    assert [(source.next_harvest_at - first).seconds for source in sources[:6]] == [0, 5, 10, 15, 20, 25]
    for source in sources:
        with time_machine.travel(source.next_harvest_at + timedelta(seconds=9), tick=False):
            assert spreading.next_slot(source) == source.next_harvest_at + gap
