import json
from datetime import UTC, datetime

import pytest

from datasets.models import Dataset
from harvesting.models import Source
from harvesting.producers.remote import credentials
from harvesting.protocols import PROTOCOLS, OaiPmh
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.web.admin.markup import url_of
from harvestsite.demo.holdings import HoldingsSource
from harvestsite.demo.oai import OaiSource
from queues.submission import profile_named
from tests.console.pages import bulk, download, form_values, said, text, tree
from tests.datasets.records import numbered, put
from tests.harvesting.damage import status
from tests.support.http import Reply, Scripted

ADD = "/admin/datasets/dataset/add/"
URL = "http://127.0.0.1:9/oai"


def save(client, url, /, **changes):
    return client.post(url, form_values(client.get(url), "Save") | changes)


def test_a_pasted_request_gives_the_name_the_options_and_the_secrets(console):
    pasted = "http://me:hunter2@127.0.0.1:9/oai?verb=ListRecords&metadataPrefix=mods&set=maps"
    reply = save(console, ADD, url=pasted, every="6h", max_attempts="4")
    source = Source.objects.get()
    assert reply.url == url_of(source.dataset)
    assert (source.url, source.options["prefix"], source.options["set"]) == (URL, "mods", "maps")
    assert (source.dataset.name, source.every, source.max_attempts) == ("127-0-0-1-mods-maps", "6h", 4)
    assert credentials.for_client(source.encrypted_credentials).password == "hunter2"


@pytest.mark.parametrize(
    ("changes", "field", "message"),
    [
        ({"url": "ftp://127.0.0.1"}, "url", "is not a web address"),
        ({"url": "file:///etc/hostname", "type": "download"}, "url", "a folder that this site may read"),
        ({"type": "adlib"}, "adlib-database", "needs “Database”"),
        ({"type": "holdings", "holdings-customer": "c"}, "api_key", "needs an API key."),
        ({"every": "often"}, "every", "is not an interval"),
        ({"connections": "0"}, "connections", "greater than or equal to 1"),
        ({"name": "a b"}, "name", "only letters"),
        ({"name": "taken"}, "name", "exists already"),
    ],
)
def test_a_bad_setting_is_named_at_its_field(console, changes, field, message):
    Dataset.objects.create(name="taken")
    page = tree(save(console, ADD, **{"url": URL} | changes))
    assert message in page.get_element_by_id(f"id_{field}_error").text
    assert not page.xpath("//details[not(@open)]//*[@class='hs-error']")
    assert not Source.objects.exists()


def test_credentials_are_written_and_never_shown(console, harvest):
    url = url_of(harvest.configure(URL).dataset, "settings")
    secrets = {"username": "secret-user", "password": "secret-word", "headers": "X-Token: secret-header"}

    refused = save(console, url, every="often", **secrets)
    assert "Enter the credentials again" in text(refused)
    assert b"secret-" not in refused.content
    save(console, url, **secrets)
    save(console, url, title="Kept")
    kept = credentials.for_client(harvest.source.encrypted_credentials)
    assert (kept.password, kept.headers, harvest.dataset.title) == ("secret-word", {"X-Token": "secret-header"}, "Kept")
    for page in ("settings", "change", "history"):
        assert b"secret-" not in console.get(url_of(harvest.dataset, page)).content

    save(console, url, forget_credentials="on")
    assert not harvest.source.encrypted_credentials


def test_saving_an_untouched_form_changes_nothing_and_a_blank_option_is_the_default(console, harvest, serve):
    harvest(serve(OaiSource(3)), set="odd", ignore_counts=True, crontab="30 2 * * *", retry_interval_minutes=0.5)
    before, url = list(Source.objects.values()), url_of(harvest.dataset, "settings")
    assert save(console, url).status_code == 302
    assert list(Source.objects.values()) == before
    save(console, url, **{"oai-pmh-set": "", "oai-pmh-ignore_counts": [], "crontab": ""})
    source = harvest.source
    assert (source.options["set"], source.options["ignore_counts"], source.next_harvest_at) == ("", False, None)


def test_a_new_protocol_brings_its_own_fields(console, monkeypatch):
    class Deep(OaiPmh):
        label, declared = "Deep", (Setting("depth", "Depth", "How deep.", 3),)

    monkeypatch.setitem(PROTOCOLS, "deep", Deep)
    assert tree(console.get(ADD)).xpath("//fieldset[@data-type='deep']//label/text()") == ["Depth"]


def test_testing_a_saved_source_uses_its_stored_key_and_saves_nothing(console, harvest, serve):
    source = serve(HoldingsSource(3))
    dataset = harvest.configure(source, type="holdings", customer=source.customer, api_key=source.key).dataset
    values = form_values(console.get(url_of(dataset, "settings")), "Save")
    assert "works as Holdings" in text(console.post(url_of(dataset, "check"), values))
    assert "works" not in text(console.post(url_of(dataset, "check"), values | {"api_key": "wrong"}))

    elsewhere = serve(HoldingsSource(3))
    assert "needs an API key" in text(console.post(url_of(dataset, "check"), values | {"url": elsewhere.url}))
    assert not elsewhere.requests
    assert harvest.source.url == source.url


def test_a_bulk_action_says_why_for_each_row_that_it_leaves(staff, harvest, serve):
    harvest.start(serve(OaiSource(3)))
    harvest.name = "idle"
    harvest.configure(serve(OaiSource(3)))
    profile_named("deposits")
    runner = staff("datasets.view_dataset", "harvesting.run_harvest")
    assert said(bulk(runner, "harvest", list(Dataset.objects.all()))) == [
        "Harvest started: idle.",
        "d: d is being harvested, so another harvest cannot start.",
        "deposits: Its records are deposited, not harvested.",
    ]
    runner.post(url_of(harvest.dataset, "cancel"))
    assert harvest.last.state == "cancelled"
    assert f"Cancel harvest{runner.user}" in text(runner.get(url_of(harvest.dataset, "history")))


def test_changing_a_dataset_is_not_enough_to_harvest_it(staff, harvest):
    dataset, editor = harvest.configure(URL).dataset, staff("datasets.change_dataset")
    assert editor.post(url_of(dataset, "harvest")).status_code == 403
    save(editor, url_of(dataset, "settings"), harvest="yes")
    assert harvest.last is None


def test_a_harvest_can_be_bounded_or_allowed_to_delete(console, harvest, serve):
    source = serve(OaiSource(30))
    harvest(source)
    url = url_of(harvest.dataset, "harvest_with")
    assert "is not a date" in text(console.post(url, {"confirmed": "yes", "start": "soon"}))
    console.post(url, {"confirmed": "yes", "start": "2012-01-01", "until": "2012-12-31"})
    bounded = harvest.finish()
    assert (bounded.start.year, bounded.until) == (2012, datetime(2012, 12, 31, 23, 59, 59, tzinfo=UTC))

    source.drop(*range(20))
    console.post(url, {"confirmed": "yes", "full": "on"})
    assert harvest.finish().state == "incomplete"
    assert "harvest with “Full” “Allow deletions”" in text(console.get(url_of(harvest.dataset)))
    console.post(url, {"confirmed": "yes", "allow_deletions": "on"})
    assert harvest.finish().deleted == 20


def test_deleting_asks_first_and_spares_what_is_in_use(console, harvest, serve):
    harvest.start(serve(OaiSource(3)))
    profile_named("deposits")
    put("loose", numbered(2))
    question = bulk(console, "delete", list(Dataset.objects.all()))
    assert "cannot be undone" in text(question)
    assert Dataset.objects.count() == 3
    answer = console.post("/admin/datasets/dataset/", form_values(question, "Delete") | {"confirmed": "yes"})
    assert said(answer) == [
        "Deleted: loose.",
        "d: d is being harvested, so it cannot be deleted before that is cancelled.",
        "deposits: deposits is used by the profile deposits.",
    ]


def test_failed_records_show_their_bytes_and_can_be_retried(console, harvest, serve):
    source = serve(OaiSource(5))
    source.break_on(source.id(2), status(500, b"<oops>\xff"))
    harvest(source, continue_on_error=True)
    failed = harvest.dataset.failed_records.get()
    assert "<oops>" in text(console.get(url_of(failed)))
    assert download(console.get(url_of(failed, "raw"))) == b"<oops>\xff"
    source.fault = None
    bulk(console, "retry_failed", [failed])
    assert (harvest.finish().added, harvest.failed()) == (1, set())


def test_records_are_paged_searched_read_and_exported(console, pump):
    put("other", {"x": "Lantern elsewhere"})
    dataset = put("d", numbered(30) | {"lamp": "Brass lantern"})
    put("d", {"r0": None})
    pump.tick()
    url = f"/admin/datasets/record/?dataset={dataset.pk}"

    def titles(page):
        return page.xpath("//ul[@class='hs-rows']//a/text()")

    first = tree(console.get(url))
    older = tree(console.get("/admin/datasets/record/" + first.xpath("//a[.='Older']/@href")[0]))
    assert titles(first) + titles(older) == ["r0", "Brass lantern", *(f"Title {n}" for n in range(29, 0, -1))]
    assert titles(tree(console.get(f"{url}&q=lantern"))) == ["Brass lantern"]
    assert len(titles(tree(console.get(f"{url}&q=title&offset=25")))) == 4
    assert titles(tree(console.get(f"{url}&q=r0"))) == ["r0"]

    record = dataset.records.get(identifier="lamp")
    assert "TitleBrass lantern" in text(console.get(url_of(record)))
    assert download(console.get(url_of(record, "content"))).decode() == record.content
    lines = download(console.get(f"/admin/datasets/dataset/{dataset.pk}/export.jsonl")).splitlines()
    assert {json.loads(line)["id"] for line in lines} == {"lamp", *(f"r{n}" for n in range(1, 30))}


def test_the_index_tab_follows_a_reindexing(console, pump):
    dataset = put("d", {"a": "Map"})
    pump.tick()
    index = url_of(dataset, "index")
    assert "1Indexed 0Pending" in text(console.get(index))
    console.post(url_of(dataset, "reindex"))
    assert "0Indexed 1Pending" in text(console.get(index))


def test_a_solr_core_is_checked_and_its_password_is_not_shown(console, serve):
    dataset, solr = put("d", {}), serve(Scripted(lambda request: Reply(status=401)))
    typed = {"solr_url": f"{solr.url.replace('//', '//me:hunter2@')}/solr/core"}
    assert "401" in text(console.post(url_of(dataset, "check_solr"), typed))
    assert solr.requests[0].headers["authorization"] == "Basic bWU6aHVudGVyMg=="
    page = console.post(url_of(dataset, "index"), typed, follow=True)
    assert Dataset.objects.get().solr_url == f"{solr.url}/solr/core"
    assert b"hunter2" not in page.content
