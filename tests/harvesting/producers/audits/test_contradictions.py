"""A source that says two things of one record."""

from datetime import UTC, datetime

import pytest

from harvesting.models import Source
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import asked, counts, rewrite, status, swap, where, without_token

pytestmark = pytest.mark.once

SEVENTH = OaiSource.id(7)


def year(number):
    return datetime(number, 1, 1, tzinfo=UTC)


@pytest.fixture
def source(serve):
    source = serve(OaiSource(25, words=1))
    source.page_size = 10
    return source


def list_twice(source, place, **other):
    """List another state of the seventh record at that place. GetRecord keeps to the present one."""
    items = list(source.items.items())
    source.put(7, **other)
    items.insert(place, ("other", source.items[SEVENTH]))
    source.items, source.lists = dict(items), {}


@pytest.mark.parametrize("place", [0, 25])
@pytest.mark.parametrize(
    ("other", "requests"),
    [
        ({"deleted": True, "when": year(2020)}, 0),
        ({"deleted": True, "when": year(2021)}, 1),
    ],
)
def test_the_later_datestamp_wins_and_get_record_settles_a_tie(harvest, source, place, other, requests):
    source.put(7, "Republished", when=year(2021))
    list_twice(source, place, **other)
    result = harvest(source)
    assert (result.state, counts(result)) == ("completed", {"added": 25})
    assert "Republished" in harvest.records()[SEVENTH]
    assert len(asked(source, verb="GetRecord")) == requests


@pytest.mark.parametrize("place", [0, 25])
def test_a_later_tombstone_wins_too(harvest, source, place):
    source.put(7, deleted=True, when=year(2022))
    list_twice(source, place, title="Stale", when=year(2021))
    assert harvest(source).state == "completed"
    assert SEVENTH not in harvest.ids()


def test_an_old_tombstone_that_comes_first_never_deletes_the_copy_meanwhile(harvest, source):
    source.put(24), source.put(7, when=year(2021))
    source.items[SEVENTH] = source.items.pop(SEVENTH)
    harvest(source)
    before = harvest.dataset.last_change
    list_twice(source, 0, deleted=True, when=year(2020))
    result = harvest.full()
    assert (result.state, counts(result), harvest.dataset.last_change) == ("completed", {"unchanged": 25}, before)


@pytest.mark.parametrize("answer", ["deleted", "idDoesNotExist"])
def test_a_tombstone_with_an_old_date_deletes_once_get_record_agrees(harvest, source, answer):
    harvest(source)
    source.put(7, deleted=True, when=year(2000))
    source.fault = None if answer == "deleted" else where(lambda reply: source.error(answer), verb="GetRecord")
    result = harvest.full()
    assert (result.state, counts(result)) == ("completed", {"unchanged": 24, "deleted": 1})


@pytest.mark.parametrize("liar", ["ListIdentifiers", "ListRecords"])
@pytest.mark.parametrize("lives", [True, False])
def test_where_two_verbs_disagree_get_record_decides(harvest, source, liar, lives):
    source.put(7, deleted=lives, when=year(2021))
    lie = source.items[SEVENTH]
    source.put(7, deleted=not lives, when=year(2021))
    truth = source.items[SEVENTH]

    def fault(request, reply):
        if request.query["verb"] == liar == "ListIdentifiers":
            return swap(truth.header, lie.header)(reply)
        if request.query["verb"] == liar:
            reply = swap(truth.header + truth.metadata, lie.header + lie.metadata)(reply)
        return without_token(reply) if source.id(15) in reply.carries else reply

    source.fault = fault
    assert (harvest(source).state, harvest.ids()) == ("completed", source.live())


def test_a_sweep_never_deletes_on_the_word_of_list_identifiers(harvest, source):
    harvest(source)
    source.fault = where(swap(b"<header>", b'<header status="deleted">'), verb="ListIdentifiers")
    Source.objects.update(audited_at=None)
    assert (counts(harvest()), harvest.ids()) == ({"unchanged": 25}, source.live())


def test_a_record_that_is_fetched_singly_keeps_its_sets_and_datestamp_also_after_failing(harvest, source):
    bare = where(rewrite(rb"<datestamp>.*?</setSpec>", b""), verb="GetRecord")
    source.fault = lambda request, reply: status(500)(reply) if source.id(22) in reply.carries else bare(request, reply)
    assert harvest(source, continue_on_error=True).failed == 1
    source.fault = bare
    assert counts(harvest(audit_every="")) == {"added": 1}
    held = {record.identifier: (record.datestamp, record.sets) for record in harvest.dataset.records.all()}
    assert held == {identifier: (item.stamp, [item.set]) for identifier, item in source.items.items()}
