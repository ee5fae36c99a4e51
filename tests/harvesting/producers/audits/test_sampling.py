"""Sources that edit a record and keep its datestamp."""

from datetime import datetime

import pytest

from harvesting.models import Source
from harvesting.producers.remote.audits.sampling import place_for
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import always, counts, status, swap, where
from tests.harvesting.producers.audits.test_course import ADLIB, LONG_AGO, a_week_passes, sweeps, verbs
from tests.support.notices import texts


def repository(serve, harvest, count, **dating):
    source = serve(OaiSource(count, words=1, **dating))
    source.page_size = 10
    harvest(source)
    source.requests.clear()
    return source


def edit_quietly(source, number, title="Corrected"):
    source.put(number, title, when=datetime.fromisoformat(source.items[source.id(number)].stamp))


def sweep(harvest):
    a_week_passes()
    return harvest()


@pytest.mark.parametrize("count", [5, 25])
def test_a_difference_leads_to_a_full_harvest_at_once_and_at_every_later_sweep(harvest, serve, count):
    source = repository(serve, harvest, count)
    for number in range(count):
        edit_quietly(source, number)
    assert counts(harvest()) == {}
    result = sweep(harvest)
    assert (result.state, result.is_full, counts(result)) == ("completed", True, {"changed": count})
    assert "without changing their datestamps" in texts(result.warnings)[0]

    edit_quietly(source, 3, "Corrected again")
    assert (counts(harvest()), harvest.last.is_full) == ({}, False)
    source.requests.clear()
    assert counts(sweep(harvest)) == {"changed": 1, "unchanged": count - 1}
    assert "ListIdentifiers" not in verbs(source)


@pytest.mark.once
@pytest.mark.parametrize(("dating", "most"), [({}, 3), ({"dating": lambda number: LONG_AGO}, 6)])
def test_the_samples_reach_every_record_in_turn(harvest, serve, dating, most):
    source = repository(serve, harvest, 25, **dating)
    edit_quietly(source, 17)
    assert any(sweep(harvest).changed for _ in range(most))
    assert "Corrected" in harvest.records()[source.id(17)]


@pytest.mark.parametrize("pages", [1, 2, 3, 10, 144])
def test_no_place_comes_twice_in_a_round(pages):
    assert sorted(place_for(turn, pages) for turn in range(pages)) == list(range(pages))


@pytest.mark.once
def test_a_short_list_that_every_increment_sees_whole_still_gets_its_sample(harvest, serve):
    repository(serve, harvest, 5)
    before = harvest.source.audited_at
    harvest()
    assert harvest.source.audited_at == before


@pytest.mark.once
def test_an_edit_with_its_datestamp_during_the_sweep_is_no_such_difference(harvest, serve):
    source = repository(serve, harvest, 25, dating=lambda number: LONG_AGO)

    def edit_all(request, reply):
        if request.query.get("resumptionToken", "").endswith("/20"):
            for number in range(25):
                source.put(number, "Edited")

    source.fault = edit_all
    assert (sweep(harvest).is_full, sweeps(source), harvest.source.samples_taken) == (False, 1, 1)


@pytest.mark.once
def test_the_sweep_that_an_upgrade_brings_on_fetches_no_records(harvest, serve):
    source = repository(serve, harvest, 25)
    Source.objects.update(audited_at=None)
    harvest()
    assert (sweeps(source), verbs(source).count("ListRecords")) == (1, 1)


@pytest.mark.once
def test_a_sample_that_cannot_be_had_costs_no_harvest(harvest, serve):
    source = repository(serve, harvest, 25)
    source.fault = where(status(500), until=True)
    result = sweep(harvest)
    assert (result.state, "could not compare" in texts(result.warnings)[0]) == ("completed", True)


@pytest.mark.once
@pytest.mark.parametrize("fetch_each", [False, True])
def test_adlib_is_sampled_too(harvest, serve, fetch_each):
    source = serve(AdlibSource(8))
    harvest(source, fetch_each=fetch_each, **ADLIB)
    assert (sweep(harvest).is_full, harvest.last.warnings) == (False, [])
    source.fault = always(swap(b"</record>", b"<notes>Corrected</notes></record>"))
    assert counts(sweep(harvest)) == {"changed": 8}
