"""Remedies, groups on the overview, and changes to many datasets."""

from django.db import OperationalError

from datasets.models import Dataset
from harvesting.models import FailedRecord, Source
from harvestsite.core.work import disks
from harvestsite.demo.files import FileSource
from harvestsite.demo.oai import OaiSource
from tests.console.pages import bulk, download, form_values, said, text, tree
from tests.harvesting.damage import always, status, swap
from tests.harvesting.protocols.test_discovery import Repository


def follow(console, reply, label):
    return console.get(tree(reply).xpath("//a[contains(normalize-space(), $label)]/@href", label=label)[0])


def save_and_harvest(console, harvest, form):
    said(console.post(form.request["PATH_INFO"], form_values(form, "Save and harvest") | {"harvest": "yes"}))
    return harvest.finish()


def test_a_bad_page_shows_its_fault_and_offers_the_setting_that_helps(console, harvest, serve, staff):
    source = serve(OaiSource(5))
    source.put(2, "MARK")
    source.break_on(source.id(2), swap(b"MARK", b"<i>"))
    harvest(source)
    page = console.get(path := f"/admin/datasets/dataset/{harvest.source.pk}/change/")
    assert tree(page).xpath("//pre[mark]/text()")[0].endswith("<i></dc:title>")
    assert download(follow(console, page, "Download (")).count(b"<header>") == 5
    assert "The reply that failed" not in text(staff("datasets.view_dataset").get(path))

    form = follow(console, console.get("/admin/"), "Turn on “Continue on error”")
    assert not harvest.source.continue_on_error
    assert (save_and_harvest(console, harvest, form).added, harvest.failed()) == (4, {source.id(2)})

    assert said(bulk(console, "acknowledge", list(FailedRecord.objects.all()))) == [f"Acknowledged: {source.id(2)}."]
    assert "Incomplete" not in text(console.get("/admin/"))
    assert "1 failed record, 1 acknowledged" in text(console.get(path))


def test_a_suggested_address_is_two_clicks_away(console, harvest, serve):
    harvest(serve(Repository("/oai2d")).url + "/")
    form = follow(console, console.get("/admin/"), "Use the suggested address")
    assert save_and_harvest(console, harvest, form).added == 3


def test_one_outage_is_one_row_and_one_retry(console, harvest, serve):
    source = serve(OaiSource(4))
    source.fault = always(status(502))
    for harvest.name in "abcdefgh":
        harvest(source)
    overview = console.get("/admin/")
    [row] = tree(overview).xpath("//*[@data-live='attention']//li[.//button]")
    assert " ".join(row.text_content().split()).startswith("8 datasets of http://127.0.0.1:")
    assert len(tree(follow(console, overview, "8 datasets of")).xpath("//input[@name='_selected_action']")) == 8
    source.fault = None
    console.post(row.xpath(".//@formaction")[0])
    harvest.pump.run()
    assert set(Dataset.objects.values_list("state", "record_count")) == {("idle", 4)}


def test_settings_change_in_bulk_and_a_blank_field_changes_nothing(console, harvest, hub):
    for harvest.name, connections in [("a", 3), ("b", 4), ("c", 5)]:
        harvest.configure("http://127.0.0.1:9", connections=connections, crontab="0 2 * * *", mail_after=9)
    hub.start("c")
    chosen = list(Dataset.objects.exclude(name="c"))
    assert "is not a whole number" in text(bulk(console, "change_settings", chosen, confirmed="yes", connections="x"))
    done = bulk(console, "change_settings", chosen, confirmed="yes", every="1d", mail_after="default")
    assert said(done) == [
        "Settings changed: a, b.",
        "out: A dataset of type derived has no such setting. Leave it blank.",
    ]
    assert list(Source.objects.values_list("connections", "every", "crontab", "mail_after"))[:3] == [
        (3, "1d", "", 3),
        (4, "1d", "", 3),
        (5, "", "0 2 * * *", 9),
    ]


def test_a_dataset_is_renamed_from_its_settings(console, harvest):
    pk = harvest.configure("http://127.0.0.1:9").pk
    question = follow(console, console.get(f"/admin/datasets/dataset/{pk}/settings/"), "Rename")
    console.post(question.request["PATH_INFO"], {"confirmed": "yes", "name": "books"})
    assert Dataset.objects.get().name == "books"


def test_a_dataset_is_made_for_each_ticked_set(console, harvest, serve):
    values = form_values(console.get("/admin/datasets/dataset/add/"), "Save") | {"url": serve(OaiSource(4)).url}
    ticks = tree(console.post("/admin/datasets/dataset/check/", values)).xpath("//input[@name='each_set']/@value")
    console.post("/admin/datasets/dataset/add/", values | {"name": "uni", "each_set": ticks[:2], "harvest": "yes"})
    harvest.pump.run()
    assert list(Dataset.objects.values_list("name", "title", "record_count")) == [
        ("uni-even", "Even numbers", 2),
        ("uni-odd", "Odd numbers", 2),
    ]


def offered_encodings(page):
    choices = tree(page).xpath("//ul[@class='hs-encodings']/li")
    return {choice.findtext("button"): choice.findtext("div/bdi") for choice in choices}


def test_a_test_offers_the_usual_encodings_with_the_line_in_each(console, serve):
    url = serve(FileSource({"a.csv": "id,t\n1,<b>Łódź\n".encode("cp1250")})).url + "/a.csv"
    values = form_values(console.get("/admin/datasets/dataset/add/"), "Save") | {"url": url, "type": "download"}
    offered = offered_encodings(page := console.post("/admin/datasets/dataset/check/", values))
    assert "is not UTF-8 at line 2" in page.text
    assert (offered["cp1250"], offered["cp1252"]) == ("1,<b>Łódź", "1,<b>£ódŸ")
    assert "utf-8" not in offered
    assert "Łódź" in console.post("/admin/datasets/dataset/check/", values | {"download-encoding": "cp1250"}).text


def test_the_line_that_stopped_a_harvest_is_offered_in_the_settings(console, harvest, serve):
    content = "id,t\n" + "".join(f"{number},{'x' * 1000}\n" for number in range(400)) + "last,Война\n"
    harvest(serve(FileSource({"a.csv": content.encode("cp1251")})).url + "/a.csv", type="download")
    form = follow(console, console.get(f"/admin/datasets/dataset/{harvest.source.pk}/change/"), "Change “Encoding”")
    assert offered_encodings(form)["cp1251"] == "last,Война"
    values = form_values(form, "Save and harvest") | {"harvest": "yes", "download-encoding": "cp1251"}
    console.post(form.request["PATH_INFO"], values)
    assert harvest.finish().state == "completed"
    assert "Война" in harvest.records()["last"]


def test_a_full_disk_is_the_first_thing_to_look_at(console, harvest, serve):
    harvest.start(serve(OaiSource(4)))
    disks.report(OperationalError("database or disk is full"))
    row = tree(console.get("/admin/")).xpath("//*[@data-live='attention']//li")[0]
    words = " ".join(row.text_content().split())
    assert all(part in words for part in ("Full disk", "Make room on it", "1 harvest is held up"))
