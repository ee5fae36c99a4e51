import pytest

from datasets.outlets.solr.address import Address, read_address
from datasets.outlets.solr.documents import solr_fields, timestamp
from datasets.records.public_ids import document_id
from harvestsite.core.errors import InvalidInput


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1927", "1927-01-01T00:00:00Z"),
        ("2011-06", "2011-06-01T00:00:00Z"),
        ("20210311", "2021-03-11T00:00:00Z"),
        ("2011-06-08T01:30:00.5+02:00", "2011-06-07T23:30:00Z"),
        ("2011-06-08 01:30", "2011-06-08T01:30:00Z"),
        ("2011-02-30", "2011-01-01T00:00:00Z"),
        ("1914-18", "1914-01-01T00:00:00Z"),
        ("1901-1905", "1901-01-01T00:00:00Z"),
        ("[between 1868 and 1912]", "1868-01-01T00:00:00Z"),
        ("0800", "0800-01-01T00:00:00Z"),
        ("0001-01-01T00:00:00+01:00", "0001-01-01T00:00:00Z"),
        ("0000", None),
        ("19uu", None),
    ],
)
def test_a_catalogue_date_becomes_a_full_utc_timestamp(text, expected):
    assert timestamp(text) == expected


def test_fields_get_dynamic_suffixes_unless_they_bring_their_own():
    fields = {"title": ["T"], "date": ["n.d.", "1927"], "text": ["a", "b"], "shelf": ["B4"], "year_i": ["1", "2"]}
    assert solr_fields(fields | {"seen_dt": ["never"]}) == {
        "title_txt": ["T"],
        "date_ss": ["n.d.", "1927"],
        "date_dt": "1927-01-01T00:00:00Z",
        "text_t": "a b",
        "shelf_txt": ["B4"],
        "shelf_ss": ["B4"],
        "year_i": "1",
    }


def test_ids_differ_across_datasets_however_long():
    long = "é" * 20_000
    ids = {document_id(*key) for key in [("a", "b:c"), ("a:b", "c"), ("a", long + "1"), ("a", long + "2")]}
    assert len(ids) == 4
    assert all(len(each.encode()) <= 32_766 for each in ids)


@pytest.mark.parametrize(
    "path", ["/solr/books", "/solr/books/ ", "/solr/books/update", "/solr/books/select?q=*:*", "/solr/#/books/query"]
)
def test_a_pasted_url_is_cut_down_to_the_core(path):
    assert read_address(f"http://me:p%40ss@localhost:8983{path}") == Address(
        "http://localhost:8983/solr/books", "me", "p@ss"
    )


@pytest.mark.parametrize("text", ["localhost:8983/solr/a", "http://me:secret@localhost/solr/", "http://localhost:x/a"])
def test_a_url_that_names_no_core_is_refused_without_its_password(text):
    with pytest.raises(InvalidInput, match="should look like") as caught:
        read_address(text)
    assert "secret" not in str(caught.value)
