from itertools import count

from hypothesis import given
from hypothesis import strategies as st

from datasets.models import Dataset
from datasets.records.incoming import Incoming, pack
from datasets.storing import store
from datasets.storing.contradictions import HarvestContext
from tests.support.storing import save_records

WRITES = st.lists(st.tuples(st.sampled_from("abcd"), st.sampled_from([b"<a/>", b"<b/>", None])), max_size=6)


def test_the_store_agrees_with_a_dictionary_and_the_changes_miss_nothing(db):
    names = count()

    @given(st.lists(WRITES, max_size=5))
    def check(pages):
        dataset, expected, mirror, cursor = Dataset.objects.create(name=f"d{next(names)}"), {}, {}, 0
        for page in pages:
            save_records(dataset.pk, [Incoming(*write) for write in page])
            expected |= dict(page)
            for record in dataset.records.filter(change__gt=cursor).order_by("change"):
                mirror[record.identifier], cursor = None if record.deleted else record.content.encode(), record.change
            assert mirror == expected
        dataset.refresh_from_db()
        assert (dataset.record_count, dataset.last_change) == (sum(map(bool, expected.values())), cursor)

    check()


def test_a_change_is_told_by_content_and_sets_never_by_the_datestamp(db):
    dataset = Dataset.objects.create(name="d")
    save_records(dataset.pk, [Incoming("a", b"<a/>", "2020", ("x", "y"))])
    before = dataset.records.get()
    assert save_records(dataset.pk, [Incoming("a", b"<a/>", "2021", ("y", "x"))]).unchanged == 1
    after = dataset.records.get()
    assert (after.datestamp, after.change, after.updated_at) == ("2021", before.change, before.updated_at)
    assert save_records(dataset.pk, [Incoming("a", b"<b/>", "2021", ("x", "y"))]).changed == 1
    assert save_records(dataset.pk, [Incoming("a", b"<b/>", "2021", ("x",))]).changed == 1


def test_burying_gives_each_tombstone_a_change_of_its_own(db):
    dataset = Dataset.objects.create(name="d")
    store.store(dataset, pack(Incoming(name, b"<a/>") for name in "abc"), HarvestContext(1))
    store.store(dataset, pack([Incoming("b", b"<a/>")]), HarvestContext(2))
    assert store.delete(dataset, store.absent(dataset, 2)) == 2
    assert list(dataset.records.order_by("change").values_list("identifier", "change", "deleted")) == [
        ("b", 2, False),
        ("a", 4, True),
        ("c", 5, True),
    ]
