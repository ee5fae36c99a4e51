import pytest
from django.db import connection
from hypothesis import example, given
from hypothesis import strategies as st

from datasets.configuration import configure
from datasets.models import Dataset, Index, SearchEntry
from datasets.outlets.indexing import status, targets
from datasets.outlets.search import backend, building, postgresql, results
from datasets.outlets.search.catching_up import catch_up
from datasets.outlets.search.query import parse
from datasets.outlets.search.results import search
from tests.datasets.records import numbered, put, settle

pytestmark = pytest.mark.django_db

LIBRARY = {
    "long": {"title": "A history of the Red Sea", "creator": "Müller"},
    "short": {"title": "Red Sea"},
    "about": {"title": "Corals", "subject": "Red Sea"},
    "aside": {"title": "Wine", "description": "Red wine from beside the sea, near Łódź"},
    "oai:x.org:7": {"title": "東京の歴史", "creator": "Redfern"},
}


def indexed(name, records):
    dataset = put(name, records)
    catch_up([dataset])
    return dataset


def found(text, dataset=None, **paging):
    return [hit.record.identifier for hit in search(text, dataset, **paging).hits]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sea RED", ["short", "long", "about", "aside"]),
        ('"red sea"', ["short", "long", "about"]),
        ("sea -wine -history", ["short", "about"]),
        ('sea -"red sea"', ["aside"]),
        ("corals OR wine", ["aside", "about"]),
        ("muller", ["long"]),
        ("lodz", ["aside"]),
        ("redf*", ["oai:x.org:7"]),
        ("creator:red*", ["oai:x.org:7"]),
        ("subject:sea", ["about"]),
        ("oai:x.org:7", ["oai:x.org:7"]),
        ("歴史", ["oai:x.org:7"]),
        ("史歴", []),
        ("-sea", []),
        ("", []),
    ],
)
def test_a_query_finds_its_records_best_first(text, expected):
    indexed("library", LIBRARY)
    assert found(text) == expected


def test_no_text_is_a_syntax_error():
    indexed("library", LIBRARY)
    pieces = ["red", "NEAR(", "AND", "OR", "NOT", "title:", "<->", ":*", "%s", "{a}", *"\"'\\()*-^@#=&|!:, \x00\udc80"]

    @given(st.lists(st.sampled_from(pieces) | st.text(max_size=3), max_size=12).map("".join))
    @example("é" * 5000)
    @example(" OR ".join(f"w{number}" for number in range(3000)))
    @example("red " + " ".join(f"-w{number}" for number in range(3000)))
    def answers(text):
        assert set(found(text)) <= set(LIBRARY)

    answers()


def test_the_index_follows_changes_deletions_and_returns():
    dataset = indexed("a", {"1": "Otter", "2": "Otter", "3": "Otter"})
    put("a", {"1": "Heron", "2": None})
    assert "2" not in found("otter")
    indexed("a", {})
    assert (found("otter"), found("heron"), search("otter").total) == (["3"], ["1"], 1)
    indexed("a", {"2": "Heron"})
    assert (found("otter"), found("heron", dataset)) == (["3"], ["2", "1"])


def test_a_search_can_be_held_to_one_dataset():
    first, second = indexed("a", {"1": "Otter"}), indexed("b", {"2": "Otter"})
    assert (found("otter", first), found("otter", second), found("otter")) == (["1"], ["2"], ["2", "1"])


def test_pages_cover_every_match_once():
    indexed("a", numbered(7, "Otter") | {f"d{number}": {"description": "otter"} for number in range(8)})
    pages = [hit for offset in range(0, 16, 4) for hit in found("otter", limit=4, offset=offset)]
    assert pages == found("otter")
    assert len(set(pages)) == 15


def test_a_title_match_leads_even_among_more_matches_than_are_counted(monkeypatch):
    monkeypatch.setattr(results, "MOST_RESULTS", 5)
    monkeypatch.setattr(postgresql, "SAMPLE", 4)
    monkeypatch.setattr(postgresql, "MOST_READ", 10)
    mentions = [{f"{side}{number}": {"description": "otter"} for number in range(9)} for side in "ab"]
    indexed("a", mentions[0] | {"best": "Otter"} | mentions[1])
    answer = search("otter")
    assert (answer.hits[0].title, answer.total, answer.more) == ("Otter", 5, True)


def test_a_phrase_of_common_words_is_cut_sooner_on_postgresql_but_a_rare_one_is_found_however_old(monkeypatch):
    monkeypatch.setattr(results, "MOST_COSTLY_RESULTS", 3)
    monkeypatch.setattr(results, "LARGE", 5)
    monkeypatch.setattr(postgresql, "SAMPLE", 4)
    monkeypatch.setattr(postgresql, "MOST_READ", 6)
    indexed("a", {"oldest": "Sea red"} | numbered(9, "Red sea"))
    answer = search('"red sea"')
    assert (answer.total, answer.more) == ((3, True) if connection.vendor == "postgresql" else (9, False))
    assert len(answer.hits) == answer.total
    assert (found('"sea red"'), search("red sea").total) == (["oldest"], 10)


def test_the_last_word_of_a_very_long_record_is_found():
    indexed("a", {"1": {"description": " ".join(f"w{number}" for number in range(40_000)) + " otter"}})
    indexed("a", {"2": {"description": "heron " + " ".join(f"word{number}" for number in range(200_000))}})
    assert (found("otter"), found("heron")) == (["1"], ["2"])


def test_an_excerpt_shows_the_match():
    indexed("a", {"1": {"title": "Notes", "description": "filler " * 100 + "an Ötter swam"}})
    assert search("otter").hits[0].excerpt.endswith("filler an Ötter swam")


def test_new_xpath_fields_index_everything_again():
    dataset = indexed("a", {"1": {"title": "Otter", "source": "River"}})
    configure(dataset, {"xpaths": {"Title": " //dc:source "}})
    assert status.statuses(dataset)[0].pending == 1
    catch_up([dataset])
    assert (found("title:river"), found("title:otter")) == (["1"], [])


def test_a_record_on_which_an_xpath_fails_is_skipped_with_the_reason():
    dataset = indexed("a", {"1": "Otter"})
    configure(dataset, {"xpaths": {"odd": "//dc:source[count(1)]"}})
    indexed("a", {"2": {"title": "Otter", "source": "x"}})
    assert found("otter") == ["1"]
    assert [(skip.record.identifier, "“odd”" in skip.message) for skip in status.skipped_records(dataset)] == [
        ("2", True)
    ]


def test_of_two_steps_from_one_position_only_the_first_writes():
    dataset = put("a", {"1": "Otter"})
    late = targets.align(dataset.pk)["built_in"]
    indexed("a", {"2": "Otter"})
    assert not building.step(late)
    assert found("otter") == ["2", "1"]


def test_a_deleted_dataset_is_not_found_and_its_entries_are_removed(pump):
    put("a", numbered(1200, "Otter"))
    put("b", {"kept": "Otter"})
    settle(pump)
    assert search("otter").total == 1201
    Dataset.objects.filter(name="a").delete()
    assert (found("otter"), search("otter").total) == (["kept"], 1)
    settle(pump)
    assert (SearchEntry.objects.count(), Index.objects.count()) == (1, 1)
    assert len(backend.current().matches(parse("otter"), None, 10)) == 1
