"""What needs a person, and what no longer does."""

import errno
import shutil
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.db import OperationalError
from django.utils import timezone

from harvesting import controls
from harvesting.engine.request import HarvestRequest
from harvesting.models import Harvest
from harvesting.review import problems
from harvestsite.cli.problems import found
from harvestsite.core.errors import Conflict
from harvestsite.core.models import Mail
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import always, status


def listed():
    return [(problem.kind, list(problem.datasets.values())) for problem in problems.everything()]


def test_datasets_that_share_a_server_and_a_cause_are_one_problem(harvest, serve):
    down, other = serve(OaiSource(4)), serve(OaiSource(4))
    other.fault = always(status(502))
    down.fault = lambda request, reply: status(500 if request.query.get("x") else 502)(reply)
    for harvest.name, url in {"a": down.url, "b": f"{down.url}/b", "c": f"{down.url}?x=1", "d": other.url}.items():
        harvest(url)
    assert listed() == [("retrying", ["a", "b"]), ("retrying", ["c"]), ("retrying", ["d"])]
    assert [dataset.name for dataset in problems.alike(harvest.source.pk - 2)] == ["a", "b"]


def test_a_dataset_that_never_succeeded_stays_a_problem_after_its_error_is_cleared(harvest, serve):
    source = serve(OaiSource(4))
    source.fault = always(status(401))
    harvest(source)
    controls.clear_error(harvest.source)
    [problem] = problems.everything()
    assert (problem.kind, str(problem.notice)[:23]) == ("never_succeeded", "The server answered 401")
    source.fault = None
    harvest()
    source.fault = always(status(401))
    harvest()
    controls.clear_error(harvest.source)
    assert listed() == []


def test_acknowledged_records_stay_failed_and_asked_for_but_need_nobody(harvest, serve):
    source, bad = serve(OaiSource(6)), {OaiSource.id(1)}
    source.fault = lambda request, reply: status(500)(reply) if bad & set(reply.carries) else None

    def unattended():
        controls.start_unattended(harvest.source, HarvestRequest())
        return harvest.finish()

    harvest(source, continue_on_error=True)
    assert listed() == [("incomplete", ["d"])]
    assert controls.acknowledge(harvest.source, actor="ann") == 1
    assert harvest.dataset.log.get().text == "Acknowledged 1 failed record: oai:sample:1."
    with pytest.raises(Conflict):
        controls.acknowledge(harvest.source)
    again = unattended()
    assert (again.state, again.failed, listed()) == ("incomplete", 1, [])

    bad.add(source.id(4))
    source.put(4)
    assert (unattended().failed, listed(), Mail.objects.count()) == (2, [("incomplete", ["d"])], 1)
    controls.acknowledge(harvest.source)
    bad.remove(source.id(4))
    assert (unattended().failed, listed(), Mail.objects.count()) == (1, [], 1)
    controls.acknowledge(harvest.source, lift=True)
    assert listed() == [("incomplete", ["d"])]


def test_acknowledging_hides_nothing_else_that_is_missing(harvest, serve):
    source = serve(OaiSource(30))
    harvest(source, continue_on_error=True)
    for number in range(2, 25):
        source.drop(number)
    source.break_on(source.id(1), status(500))
    assert "23" in str(harvest.full().error)
    controls.acknowledge(harvest.source)
    assert listed() == [("incomplete", ["d"])]


def test_another_record_at_an_acknowledged_place_is_new(harvest, tmp_path):
    (path := tmp_path / "books.csv").write_text("id,title\n1,Mills\n,Rivers\n")
    harvest.configure(type="download", url=path)
    harvest()
    controls.acknowledge(harvest.source)
    assert (harvest.full().failed, listed()) == (1, [])
    path.write_text("id,title\n1,Mills\n,Dunes\n")
    assert (harvest.full().failed, listed()) == (1, [("incomplete", ["d"])])


def test_starting_all_overrules_neither_a_blocking_error_nor_a_server(harvest, serve):
    source = serve(OaiSource(1))
    for damage, reason in [(status(401), "stopped by an error"), (status(503, retry_after="7200"), "left alone")]:
        source.fault = always(damage)
        harvest(source)
        with pytest.raises(Conflict, match=reason):
            controls.start_unattended(harvest.source, HarvestRequest())


def kinds():
    return {problem["kind"]: problem["names"] for problem in found()}


def test_a_disk_without_room_needs_a_person_until_there_is_some(harvest, serve, monkeypatch):
    harvest.start(serve(OaiSource(4)))
    usage = SimpleNamespace(total=10**11, free=4096)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    assert kinds() == {"full_disk": ["d"]}
    usage.free = 10**9
    assert kinds() == {}


@pytest.mark.parametrize(
    "refusal",
    [
        OSError(errno.ENOSPC, "No space left on device"),
        OperationalError("database or disk is full"),
        OperationalError('could not extend file "base/5/16384": No space left on device'),
    ],
)
def test_a_write_that_is_refused_for_want_of_room_is_named_and_retried(harvest, serve, monkeypatch, refusal):
    def refuse(*args):
        raise refusal

    with monkeypatch.context() as patch:
        patch.setattr("datasets.db.bulk.write", lambda dataset, records, when: records and refuse())
        assert "is full" in str(harvest(serve(OaiSource(4))).error)
    assert kinds() == {"full_disk": [], "retrying": ["d"]}
    harvest.pump.tick()
    assert kinds() == {"retrying": ["d"]}
    controls.retry_now(harvest.source)
    assert (harvest.finish().state, harvest.last.added) == ("completed", 4)


def test_a_harvest_that_no_worker_gets_on_with_needs_a_person(harvest, serve):
    harvest.start(serve(OaiSource(4)))
    assert kinds() == {}
    earlier = timezone.now() - timedelta(hours=1)
    Harvest.objects.update(updated_at=earlier, resumed_at=earlier)
    assert kinds() == {"stalled": ["d"]}
