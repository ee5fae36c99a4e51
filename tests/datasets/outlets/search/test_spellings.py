import pytest

from tests.datasets.outlets.search.test_results import found, indexed

pytestmark = pytest.mark.django_db

ISBNS = ["9780306406157", "978-0-306-40615-7", "0306406152", "0-306-40615-2", "ISBN 978 0 306 40615 7",
         "urn:isbn:9780306406157", "ISBN-10: 0‐306‐40615‐2", "isbn978-0306406157"]  # fmt: skip
WITH_X = ["080442957X", "0-8044-2957-x", "9780804429573"]
ISSNS = ["2434-561X", "2434561x", "ISSN 2434 561X", "eISSN: 2434–561X"]
DOIS = ["10.5072/Ab.1(2)", "doi:10.5072/ab.1(2)", "https://doi.org/10.5072/AB.1(2)", "DOI 10.5072/ab.1(2).",
        "http://dx.doi.org/10.5072%2Fab.1%282%29", "info:doi/10.5072/ab.1(2)"]  # fmt: skip
ROMANISED = ["Maʻrakah", "Ma'rakah", "Ma‘rakah", "Marakah", "Maʿrakah", "Ma`rakah"]
KEYBOARDS = ["كتابي", "کتابی", "كتابى"]
HEH = ["معركة", "معرکه", "معركۀ"]


@pytest.mark.parametrize("spellings", [ISBNS, WITH_X, ISSNS, DOIS, ROMANISED, KEYBOARDS, HEH], ids=lambda each: each[0])
def test_every_spelling_finds_every_other(spellings):
    records = {f"r{number}": {"title": "Tides", "source": f"1999 {text} 12"} for number, text in enumerate(spellings)}
    indexed("a", records | {"other": {"title": "Tides ISBN DOI", "source": "978-0-306-40616-4 10.5072/ab.2 2434-5610"}})
    for typed in spellings:
        for query in (typed, f'"{typed}"', f"tides {typed}"):
            assert set(found(query)) == set(records), query
        assert found(f"tides -{typed}") == ["other"], typed


def test_a_title_is_found_with_or_without_its_modifier_letters():
    indexed("a", {"1": "Maʻrakah-ʼi jahān", "2": "Ma'rakah-'i jahan"})
    for query in ("title:Ma'rakah", 'title:"marakah-i jahan"', "title:Maʻrak*"):
        assert set(found(query)) == {"1", "2"}, query


def test_a_persian_half_space_may_be_typed_as_a_space_or_left_out():
    indexed("a", {"1": "جهان\u200cبینی"})
    assert [found(query) for query in ("جهان بيني", "جهانبيني", "title:جهان\u200cبینی")] == [["1"]] * 3


def test_numbers_side_by_side_stay_words():
    indexed("a", {"1": "From 1918 back to 1914, part 12"})
    assert found("1914 1918 12") == ["1"]
