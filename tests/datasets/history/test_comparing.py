import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from datasets.exporting.export import export, live_records
from datasets.history import diffs
from datasets.history.changes import Span
from datasets.history.damage import damage_in
from datasets.history.elements import ElementChange, elements_of
from datasets.history.outline import outline_of
from datasets.history.states import State
from datasets.models import Dataset, RecordVersion
from datasets.records.incoming import Incoming, pack
from tests.support.storing import save_records


def state(text, sets=()):
    (packed,) = pack([Incoming("a", text.encode(), sets=sets)])
    return State(1, "", list(sets), packed.digest, None, None, packed.frame)


def replacing(old, new):
    """Stores two rounds of records, numbered from 0, and gives the span of the second."""
    dataset, changes = Dataset.objects.create(name="d"), []
    for contents in (old, new):
        save_records(dataset.pk, [Incoming(f"id-{n}", text and text.encode()) for n, text in enumerate(contents)])
        changes.append(Dataset.objects.get().last_change)
    return Span(dataset.pk, *changes)


@pytest.mark.parametrize(
    ("content", "fields"),
    [
        (
            '<r><datafield tag="245" ind1="1"><subfield code="a">T</subfield></datafield></r>',
            ["datafield[245]/subfield[a]"],
        ),
        ('<r><field element="date" qualifier="issued">1</field><empty> </empty></r>', ["field[date.issued]"]),
        ('<r><link href="x"/><p>mixed <b>bold</b></p></r>', ["link/@href", "p", "p/b"]),
        ('<item id="1" title="T"/>', ["@id", "@title"]),
        ('{"a": {"b": [1, {"c": false}]}, "none": null, "blank": ""}', ["a.b", "a.b.c"]),
    ],
)
def test_an_outline_names_the_fields_that_hold_something(content, fields):
    assert list(outline_of(content.encode()).fields) == fields


@pytest.mark.django_db
def test_keys_are_counted_as_gained_lost_or_changed_and_scaled_up_from_a_sample():
    span = replacing(['{"a": 1, "b": 1}'] * 10, ['{"a": 2, "c": 1}'] * 9 + [None])
    wanted = [ElementChange("a", 0, 0, 9), ElementChange("b", 0, 9, 0), ElementChange("c", 9, 0, 0)]
    assert (elements_of(span, None).changes, elements_of(span, 10).is_estimate) == (wanted, False)
    assert (elements_of(span, 5).is_estimate, elements_of(span, 5).changes[0].changed in (8, 10)) == (True, True)


@pytest.mark.django_db
@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('{"id": "id-N", "t": "Title N"}', '{"id": "id-N", "t": "No data"}', "20 became copies of one another"),
        ('{"id": "id-N", "t": "Title N"}', "<r><id>id-N</id><t>Title N</t></r>", "20 changed format from JSON to r"),
        ('{"id": "id-N", "t": "Same"}', '{"id": "id-N", "t": "Still the same"}', None),
    ],
)
def test_copies_are_told_without_the_records_own_ids(old, new, reason):
    span = replacing(*([text.replace("-N", f"-{n}").replace(" N", f" {n}") for n in range(20)] for text in (old, new)))
    assert damage_in(span, 20) == (f"Of the dataset's 20 records, {reason}." if reason else "")


@given(
    st.lists(st.sampled_from("abcd"), min_size=1, max_size=30),
    st.lists(st.sampled_from("abcd"), min_size=1, max_size=30),
)
def test_applying_a_diff_gives_the_later_record(old, new):
    patched, taken = [], 0
    for line in diffs.unified(state("\n".join(old)), state("\n".join(new)), ("x", "y")).splitlines()[2:]:
        if hunk := re.match(r"@@ -(\d+),(\d+)", line):
            start = int(hunk[1]) - (hunk[2] != "0")
            patched, taken = patched + old[taken:start], start
            continue
        assert line[0] == "+" or old[taken] == line[1:]
        patched, taken = patched + [line[1:]] * (line[0] != "-"), taken + (line[0] != "+")
    assert patched + old[taken:] == new


def test_a_diff_shows_what_indenting_would_hide_and_a_move_between_sets():
    assert "+<r> <a/></r>" in diffs.unified(state("<r><a/></r>"), state("<r> <a/></r>"), ("x", "y"))
    rows = list(diffs.side_by_side(state("<r/>", ("a",)), state("<r/>", ("b",))))
    assert rows == [("replace", "(sets: a)", "(sets: b)"), ("equal", "<r/>", "<r/>")]


@pytest.mark.django_db
def test_about_is_kept_current_and_exported_and_is_no_change():
    dataset = Dataset.objects.create(name="d")
    save_records(dataset.pk, [Incoming("a", b"<r/>")])
    assert save_records(dataset.pk, [Incoming("a", b"<r/>", about=("<p/>", "<q/>"))]).unchanged == 1
    assert json.loads(b"".join(export(dataset, "jsonl")))["about"] == ["<p/>", "<q/>"]
    assert b"<r/><about><p/><q/></about></record>" in b"".join(export(dataset, "xml"))
    assert not RecordVersion.objects.exists()
    save_records(dataset.pk, [Incoming("a", b"<changed/>")])
    assert [record.about for change in (1, 2) for record in live_records(dataset, change)] == [("<p/>", "<q/>"), ()]
