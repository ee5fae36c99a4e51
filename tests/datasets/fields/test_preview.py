import pytest

from datasets.configuration import configure
from datasets.fields.preview import fields_of, preview
from harvestsite.core.errors import InvalidInput, NotFound
from tests.datasets.records import put

pytestmark = pytest.mark.django_db


def test_a_preview_maps_a_stored_record_and_saves_nothing():
    dataset = put("a", {"1": {"source": "B4", "title": "First"}, "2": "Second", "3": None})
    assert preview(dataset).fields["title"] == ["Second"]
    shown = preview(dataset, {"shelf": "//source"}, "1").fields
    assert list(shown.items()) == [("title", ["First"]), ("shelf", ["B4"]), ("text", ["B4 First"])]
    dataset.refresh_from_db()
    assert dataset.custom_fields == {}
    with pytest.raises(NotFound, match="no record '3'"):
        preview(dataset, identifier="3")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"shelf": "//dcc:source"}, "prefix dcc"),
        ({"shelf": "//dc:title[count(1)]"}, "cannot be used"),
        ({"shelf": 1}, "names with an XPath each"),
        (["//dc:source"], "names with an XPath each"),
    ],
)
def test_fields_that_cannot_work_are_not_saved(fields, cause):
    dataset = put("a", {"1": "First"})
    with pytest.raises(InvalidInput, match=cause):
        configure(dataset, {"xpaths": fields})
    dataset.refresh_from_db()
    assert dataset.custom_fields == {}


def test_a_record_is_still_shown_when_an_xpath_fails_on_it():
    configure(put("a", {}), {"xpaths": {"odd": "//dc:title[count(1)]"}})
    assert fields_of(put("a", {"1": "First"}).records.get())["title"] == ["First"]
