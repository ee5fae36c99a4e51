from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from datasets.models import Dataset
from datasets.records.datestamps import order
from datasets.records.incoming import Incoming, pack
from datasets.storing import store
from datasets.storing.contradictions import HarvestContext


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("2021-03-11T00:00:01Z", "2021-03-11T00:00:00Z", 1),
        ("2021-03-11T01:00:00+02:00", "2021-03-10T23:30:00Z", -1),
        ("2021-03-11", "2021-03-11T18:00:00Z", 0),
        ("20210312", "2021-03-11 18:00:00", 1),
        ("soon", "2021-03-11", 0),
        ("", "2021-03-11", 0),
    ],
)
def test_datestamps_are_compared_as_times_at_the_coarser_granularity(one, other, expected):
    assert (order(one, other), order(other, one)) == (expected, -expected)


@pytest.mark.django_db
def test_the_latest_state_is_kept_in_any_order_and_paging():
    names = count()

    @settings(max_examples=30)
    @given(
        states=st.lists(
            st.tuples(st.integers(2001, 2020), st.booleans()), min_size=1, max_size=5, unique_by=lambda s: s[0]
        ),
        page_size=st.integers(1, 5),
    )
    def check(states, page_size):
        dataset = Dataset.objects.create(name=f"d{next(names)}")
        records = [Incoming("a", b"<a>%d</a>" % year if lives else None, f"{year}-01-01") for year, lives in states]
        context = HarvestContext(1, 5, 0, 2e9, can_ask=True)
        tallies = [
            store.store(dataset, pack(records[start : start + page_size]), context)
            for start in range(0, len(records), page_size)
        ]
        year, lives = max(states)
        record = dataset.records.get()
        assert (record.datestamp, record.content) == (f"{year}-01-01", f"<a>{year}</a>" if lives else "")
        assert (dataset.record_count, sum(tally.distinct for tally in tallies)) == (lives, 1)
        assert not any(tally.disputed for tally in tallies)

    check()
