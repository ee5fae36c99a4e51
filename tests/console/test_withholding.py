from datasets.models import Dataset
from harvesting.admin.actions import HARVEST
from harvesting.engine.failed_records import replies
from harvesting.models import Page
from harvestsite.core.errors import Temporary
from harvestsite.core.reading.http import Credentials
from harvestsite.demo.oai import OaiSource
from tests.api.clients import account
from tests.console.pages import said, text, tree
from tests.datasets.records import put

SEES = ("datasets.view_dataset", "datasets.view_record")


def test_a_record_is_withheld_and_lifted_on_its_page(staff):
    dataset, officer = put("d", {"a": "One"}), staff(*SEES, "datasets.withhold_record")
    page = f"/admin/datasets/record/{dataset.records.get().pk}"
    assert "Withhold…" in text(officer.get(f"{page}/change/"))
    assert "Withhold…" not in text(staff(*SEES).get(f"{page}/change/"))

    shown = text(officer.post(f"{page}/withhold/", {"confirmed": "yes", "reason": "<b>Asked</b>"}, follow=True))

    assert all(
        words in shown for words in ("<b>Asked</b>", "Lift", "Until it was withheld", "Withheld 1 record from d.")
    )
    assert not dataset.records.live().exists()
    officer.post(f"{page}/lift/")
    assert dataset.records.live().exists()


def test_the_list_of_what_is_withheld(staff):
    dataset, officer = put("d", {"a": "One", "b": "Two"}), staff(*SEES, "datasets.withhold_record")
    url = f"/admin/datasets/dataset/{dataset.pk}/withheld/"
    assert "d has no record 'c'" in text(officer.post(url, {"ids": "a\r\nc"}))
    assert staff(*SEES, "datasets.change_dataset").post(url, {"ids": "a"}).status_code == 403

    listed = officer.post(url, {"ids": "a\r\n\r\n c ", "in_advance": "on"}, follow=True)

    assert all(words in text(listed) for words in ("2 withheld records", "c Yet to arrive"))
    button = tree(listed).xpath("//button[@name='lift']/@value")[-1]
    assert said(officer.post(url, {"lift": button})) == ["Brought 1 record back into d."]
    assert said(officer.post(url, {"lift": button})) == ["That record is no longer withheld."]


def test_its_earlier_versions_are_only_for_those_who_may_withhold(staff):
    dataset, officer = put("d", {"a": "Secret"}), staff(*SEES, "datasets.withhold_record")
    page = f"/admin/datasets/record/{dataset.records.get().pk}"
    officer.post(f"{page}/withhold/", {"confirmed": "yes"})

    for query in ({}, {"before": 1, "after": 2}):
        assert "Secret" in text(officer.get(f"{page}/change/", query))
        assert "Secret" not in text(staff(*SEES).get(f"{page}/change/", query))


def test_the_encoding_picker_does_not_quote_a_reply_that_may_hold_a_withheld_record(staff, pump, serve):
    oai = serve(OaiSource(12))
    configures = (*SEES, "datasets.change_dataset", "harvesting.view_failedrecord")
    viewer, officer = staff(*configures), staff(*configures, "datasets.withhold_record")
    api = account("librarian", *configures, "datasets.add_dataset", HARVEST.permission)
    api.post("datasets/", url=oai.url, name="books", expect=201)
    harvest = api.post("datasets/books/harvest/", expect=202)
    pump.run()
    unread = Temporary("Bad.", url=oai.url, raw=b"Secret")
    replies.keep(Page.objects.filter(harvest=harvest["id"]).first(), unread, Credentials())
    page = f"/admin/datasets/dataset/{Dataset.named('books').pk}"
    assert "Secret" in text(viewer.get(f"{page}/settings/?remedy=encoding"))

    officer.post(f"{page}/withheld/", {"ids": oai.id(5)})

    assert "Secret" in text(officer.get(f"{page}/settings/?remedy=encoding"))
    assert "Secret" not in text(viewer.get(f"{page}/settings/?remedy=encoding"))
