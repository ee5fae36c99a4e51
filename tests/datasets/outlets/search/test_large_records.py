import threading

import pytest

from datasets.db import sized
from datasets.fields import large
from datasets.outlets.indexing import pending, targets
from datasets.outlets.indexing.outlet import IndexProgress
from datasets.outlets.search import building, sqlite
from tests.datasets.outlets.search.test_results import found, indexed
from tests.datasets.records import numbered, put

pytestmark = pytest.mark.django_db


def test_words_beyond_what_is_mapped_are_found_and_removed_again(monkeypatch):
    monkeypatch.setattr(large, "LARGE_RECORD", 1000)
    monkeypatch.setattr(large, "LONGEST_TEXT", 100)
    monkeypatch.setattr(sqlite, "ROOM_FOR_PHRASES", 1000)
    indexed("a", {"1": {"description": "red sea " * 40_000 + "otter 0-306-40615-2", "title": "Tides"}})
    assert [found(query) for query in ("otter", '"red sea"', "title:tides", "9780306406157")] == [["1"]] * 4
    indexed("a", {"1": "Heron"})
    assert (found("otter"), found("heron")) == ([], ["1"])


@pytest.mark.parametrize("largest", [1, 100_000])
def test_a_batch_of_large_records_ends_early_and_passes_over_none(monkeypatch, largest):
    monkeypatch.setattr(pending, "BATCH_BYTES", 2500)
    monkeypatch.setattr(sized, "LARGEST_IN_A_BATCH", largest)
    dataset = put("a", numbered(7, "otter " * 200))
    index = targets.align(dataset.pk)["built_in"]
    read = list(pending.batches(index, IndexProgress(0), 1000))
    assert [len(batch) for batch in read] == [2, 2, 2, 1]
    assert [(version.state.packed if version.state else b"") for batch in read for version in batch] == [
        record.packed for record in dataset.records.order_by("change")
    ]


def test_a_long_build_merges_beside_its_batches_and_waits_now_and_then(monkeypatch, caplog):
    store, merges = building.backend.current(), []
    merge = store.merge
    monkeypatch.setattr(store, "merge", lambda wait: (merges.append((index.position, wait)), merge(wait=wait)))
    monkeypatch.setattr(building, "CHANGES_A_MERGE", 20)
    monkeypatch.setattr(building, "CHANGES_A_WAIT", 40)
    index = targets.align(put("a", numbered(55, "Otter")).pk)["built_in"]
    while building.step(index, 10):
        pass
    for thread in threading.enumerate():
        if thread.name == "merge":
            thread.join()
    assert (merges, len(found("otter", limit=99))) == ([(20, False), (40, True), (50, True)], 55)
    assert "Could not merge" not in caplog.text
