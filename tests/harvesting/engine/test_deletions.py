import pytest

from harvesting.engine.request import HarvestRequest
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import counts, swap


@pytest.mark.parametrize(
    ("held", "dropped", "is_withheld"),
    [(20, 10, False), (20, 11, True), (100, 20, False), (100, 21, True), (3, 2, False), (3, 3, True)],
)
def test_more_than_ten_records_and_a_fifth_or_all_need_a_person(harvest, serve, held, dropped, is_withheld):
    source = serve(OaiSource(held))
    harvest(source)
    source.drop(*range(dropped))
    result = harvest.full()
    assert (result.state, result.deleted) == (("incomplete", 0) if is_withheld else ("completed", dropped))
    if is_withheld:
        assert "--allow-deletions" in str(result.error)
        assert harvest(request=HarvestRequest(allow_deletions=True)).deleted == dropped
    assert harvest.ids() == source.live()
    assert harvest.dataset.record_count == held - dropped
    assert harvest.dataset.records.filter(deleted=True).count() == dropped


def test_an_increment_deletes_nothing_by_absence(harvest, serve):
    source = serve(OaiSource(20))
    harvest(source)
    source.drop(1)
    assert (counts(harvest()), len(harvest.ids())) == ({}, 20)


def test_a_record_that_fails_keeps_its_old_copy_even_when_deletions_are_allowed(harvest, serve):
    source = serve(OaiSource(20))
    harvest(source, continue_on_error=True)
    source.drop(1)
    source.break_on(source.id(5), swap(b"no. 5<", b"<b><"))
    assert counts(harvest.full()) == {"unchanged": 18, "failed": 1}
    assert counts(harvest.full(allow_deletions=True)) == {"unchanged": 18, "failed": 1, "deleted": 1}
    assert harvest.ids() == source.live()


def test_changing_the_set_resets_the_mark(harvest, serve):
    source = serve(OaiSource(20))
    harvest(source, set="odd")
    assert counts(harvest(set="")) == {"added": 10, "unchanged": 10}
