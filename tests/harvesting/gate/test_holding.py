"""A harvest's changes leave when it has ended soundly, or a person accepts them."""

from datetime import timedelta

import pytest
from django.utils import timezone

from datasets.configuration import configure
from datasets.models import RecordVersion
from datasets.outlets.indexing import controls as indexing
from datasets.outlets.indexing import status as index_status
from datasets.outlets.oai.controls import publish
from datasets.outlets.search.results import search
from harvesting import controls, status
from harvesting.engine import deletions
from harvesting.engine.request import HarvestRequest
from harvesting.history import spans
from harvesting.producers.derived import versions
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvesting.review import previews, problems
from harvestsite.core.errors import Conflict
from harvestsite.demo.oai import OaiSource
from tests.datasets.outlets.oai.clients import Follower, Oai
from tests.datasets.records import settle
from tests.harvesting.history.stubs import gut, stub
from tests.harvesting.producers.derived.hub import SCHEMA, put, sheet

ID = OaiSource.id


def cancel_after(harvest, changed, request=None):
    harvest.start(request=request)
    harvest.pump.run(until=lambda: harvest.last.changed >= changed)
    controls.cancel(harvest.source)
    harvest.pump.run()


def stubs_in(titles):
    return list(titles.values()).count("Database error")


def test_a_cancelled_harvest_is_held_and_says_so_until_it_is_accepted(source, harvest, client):
    before = dict(client())
    gut(source)
    cancel_after(harvest, 10)

    assert (client(), harvest.last.suspect, status.status_of(harvest.dataset)["held"]) == (before, "", True)
    assert [problem.kind for problem in problems.everything()] == ["held"]
    settle(harvest.pump)
    assert search("Database error").total == 10

    assert [each.number for each in controls.accept(harvest.source)] == [2]
    assert (stubs_in(client()), list(problems.everything())) == (10, [])
    with pytest.raises(Conflict, match="nothing to accept"):
        controls.accept(harvest.source)


def test_a_harvest_that_fails_before_it_changes_anything_holds_nothing(source, harvest):
    harvest.start()
    controls.cancel(harvest.source)
    assert not harvest.dataset.is_holding


def test_damage_cannot_leave_in_parts(source, harvest, client):
    before = dict(client())
    gut(source, range(15))
    cancel_after(harvest, 10)
    gut(source, range(15, 25))

    result = harvest()

    assert (result.changed, client()) == (15, before)
    assert result.suspect.startswith("Of the dataset's 100 records, 25 lost")


def test_an_increment_does_not_release_what_a_cancelled_full_harvest_stored(source, harvest, client):
    before, sound = dict(client()), dict(source.items)
    source.items |= {name: item._replace(metadata=stub(item.metadata)) for name, item in sound.items()}
    cancel_after(harvest, 10, HarvestRequest(full=True))
    source.items |= sound

    until = timezone.now() - timedelta(days=9000)
    assert (harvest(request=HarvestRequest(until=until)).state, harvest.dataset.is_holding) == ("completed", True)
    result = harvest()

    assert (result.is_full, result.changed, harvest.dataset.is_holding, client()) == (True, 10, False, before)


def test_an_undo_to_a_state_that_was_never_sound_is_held(source, harvest, client):
    gut(source)
    cancel_after(harvest, 10)
    for number in range(100):
        source.put(number)
    harvest()
    before = dict(client())

    controls.undo(harvest.source)
    harvest.finish()

    assert ("".join(harvest.records().values()).count("Database error"), client()) == (10, before)


def test_accepting_during_a_harvest_passes_on_only_what_came_before_it(source, harvest, client):
    client()
    for number in range(30):
        source.put(number, deleted=True)
    assert harvest().suspect
    for number in range(100):
        source.put(number, "Back again, under a title that is long enough")
    harvest.start()
    harvest.pump.run(until=lambda: harvest.last.added >= 10)

    controls.accept(harvest.source)

    assert set(client()) == set(map(ID, range(30, 100)))
    harvest.finish()
    assert len(client()) == 100


def test_a_deletion_stays_listed_while_the_records_return_is_held(source, harvest, client):
    source.put(3, deleted=True)
    harvest()
    source.put(3, "Back")
    source.put(500, "New")
    gut(source, range(10, 100))
    assert harvest().suspect

    listed = client.oai.headers()

    assert (listed[-1], len(listed)) == (f"-{ID(3)}", 100)
    assert client.oai.error("GetRecord", identifier=ID(500), metadataPrefix="oai_dc") == "idDoesNotExist"


def test_pruning_keeps_the_last_sound_state(source, harvest, client, settings):
    before = dict(client())
    gut(source)
    cancel_after(harvest, 10)
    RecordVersion.objects.update(replaced_at=timezone.now() - timedelta(days=settings.KEEP_VERSIONS_DAYS + 1))
    assert not spans.prune_versions()
    assert Follower(Oai())() == before


def test_solr_gets_the_last_sound_state_even_when_all_is_sent_again(source, harvest, core, pump):
    configure(harvest.dataset, {"solr_url": core.url})
    settle(pump)
    before = core.titles()
    gut(source)
    assert harvest().suspect

    indexing.reindex(harvest.dataset)
    settle(pump)

    solr = index_status.statuses(harvest.dataset)[1]
    assert (core.titles(), solr.state, solr.indexed) == (before, "current", 100)
    controls.accept(harvest.source)
    settle(pump)
    assert stubs_in(core.titles()) == 100


def test_a_crosswalk_that_drops_every_record_leaves_the_feed_alone(source, hub, settings):
    settings.OAI_REQUESTS_PER_SECOND = 0
    hub("d")
    publish(hub.dataset)
    drops = sheet(".", '<xsl:template match="/" priority="9"/>')

    assert hub(stylesheet=drops).suspect

    assert (hub.titles(), len(Follower(Oai("hub"))())) == ({}, 100)


def test_a_new_template_does_not_vouch_for_a_crosswalk_whose_run_was_cancelled(source, hub):
    hub("d")
    hub.start(stylesheet=sheet(".", '<xsl:template match="/" priority="9"/>'))
    assert hub(id_template="x:{id}").suspect


def test_a_kept_version_must_pass_the_present_schemas(hub):
    put("a", good="Fine", bad="BAD from the start", turned="Fine at first")
    hub("a")
    put("a", turned="BAD now")

    foretold = previews.preview("hub", DerivedSettingsChange(schemas=[SCHEMA]))
    run = hub(schemas=[SCHEMA])

    assert (hub.titles(), set(hub.failed())) == ({"good": "Fine", "turned": "Fine at first"}, {"bad", "turned"})
    assert (run.deleted, run.failed) == (foretold["deleted"], foretold["failed"]) == (1, 2)


def test_a_change_of_an_inputs_fields_is_followed_with_its_deletions(hub, pump):
    dataset = put("a", one="One", two="Two")
    hub("a", stylesheet=versions.shipped("oai_dc"))
    put("a", two=None)

    configure(dataset, {"xpaths": {"publisher": "'Leiden'"}})
    assert previews.preview("hub", DerivedSettingsChange())["changed"] == 1
    pump.run()

    assert ["Leiden" in text for text in hub.titles().values()] == [True]
    assert hub().unchanged == 0


def test_a_large_deletion_takes_several_transactions_and_leaves_as_one(source, harvest, client, monkeypatch):
    monkeypatch.setattr(deletions, "DELETED_AT_ONCE", 12)
    source.drop(*range(30))
    harvest.start(request=HarvestRequest(allow_deletions=True))

    harvest.pump.run(until=lambda: harvest.last.deleted)
    assert (harvest.last.deleted, harvest.last.is_running, len(client())) == (12, True, 100)

    result = harvest.finish()
    assert (result.state, result.deleted, len(client())) == ("completed", 30, 70)
