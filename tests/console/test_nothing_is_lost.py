"""The console keeps people's work: that of others, what was typed, and the record of who did what."""

import zipfile
from io import BytesIO
from urllib.parse import parse_qs, urlsplit

import pytest
from django.contrib.auth.models import Group, Permission, User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from rest_framework.authtoken.models import Token

from datasets.models import Dataset, Publication
from datasets.outlets.oai import controls as publishing
from harvesting import controls
from harvesting.configuration.saving import configure
from harvesting.models import Source
from harvestsite.core.web.admin.markup import url_of
from harvestsite.demo.files import FileSource
from harvestsite.demo.oai import OaiSource
from harvestsite.demo.server import Reply
from queues.models import Batch, Profile, StoredObject
from tests.console.pages import download, text, tree
from tests.harvesting.damage import always, status
from tests.harvesting.producers.derived.hub import put
from tests.queues.payloads import Files, manifest

LOG = "/admin/datasets/logline/"


def opened(client, url):
    """What a browser would send for the page's main form, untouched."""
    return sent_by(client.get(url))


def sent_by(reply):
    [form] = tree(reply).xpath(
        "//form[@method='post'][contains(@class,'hs-form') or @enctype or contains(@id,'_form')]"
    )
    values = {}
    for name, value in form.form_values():
        values.setdefault(name, []).append(value.removeprefix("\n"))
    return values


@pytest.fixture
def source(pump):
    return configure("books", {"url": "http://127.0.0.1:9/oai"})


def test_an_old_page_keeps_what_was_saved_meanwhile(console, source):
    url = url_of(source.dataset, "settings")
    old = opened(console, url)
    console.post(url, opened(console, url) | {"schedule": "daily", "continue_on_error": "on", "oai-pmh-set": "maps"})
    assert console.post(url, old | {"title": "Books"}).status_code == 302
    saved = Source.objects.get()
    assert (saved.dataset.title, saved.every, saved.continue_on_error) == ("Books", "1d", True)
    assert saved.options["set"] == "maps"


def test_a_switch_that_was_turned_off_meanwhile_stays_off(console, source):
    configure("books", {"continue_on_error": True})
    url = url_of(source.dataset, "settings")
    old = opened(console, url)
    configure("books", {"continue_on_error": False})
    assert console.post(url, old).status_code == 302
    assert not Source.objects.get().continue_on_error


def test_a_field_that_both_changed_is_refused_once(console, source):
    url = url_of(source.dataset, "settings")
    old = opened(console, url)
    configure("books", {"title": "Theirs"})
    refusal = console.post(url, old | {"title": "Mine"})
    assert "Someone has changed this to “Theirs”" in text(refusal)
    assert Dataset.objects.get().title == "Theirs"
    console.post(url, sent_by(refusal))
    assert Dataset.objects.get().title == "Mine"


def test_an_old_page_of_a_profile_keeps_a_new_depositor(console, ingest):
    ingest.batch()
    profile = Profile.objects.get()
    old = opened(console, url_of(profile))
    profile.depositors.add(console.user)
    assert console.post(url_of(profile), old | {"profile-priority": "7"}).status_code == 302
    assert (Profile.objects.get().priority, console.user in profile.depositors.all()) == (7, True)
    assert "Changed “Priority” from blank to “7”." in text(console.get(LOG))


def test_an_old_page_does_not_switch_an_account_on_again(console):
    user = User.objects.create_user("someone")
    old = opened(console, url_of(user))
    User.objects.filter(pk=user.pk).update(is_active=False)
    assert console.post(url_of(user), old | {"email": "someone@example.org", "role": "viewer"}).status_code == 302
    user.refresh_from_db()
    assert (user.email, user.is_active) == ("someone@example.org", False)


def test_an_old_page_does_not_publish_again(console, source):
    publishing.publish(source.dataset)
    url = url_of(source.dataset, "publication")
    old = opened(console, url)
    assert "Public · " in text(console.get("/admin/datasets/dataset/"))
    publishing.stop(source.dataset)
    assert "It is still not public" in text(console.post(url, old))
    assert not Publication.objects.get().is_public
    assert "Public · " not in text(console.get("/admin/datasets/dataset/"))


@pytest.mark.parametrize(
    ("picked", "every", "crontab", "words"),
    [("daily", "1d", "", "Daily"), ("monthly", "", "0 2 1 * *", "Monthly"), ("", "", "", "No schedule")],
)
def test_a_schedule_is_picked(console, source, picked, every, crontab, words):
    configure("books", {"crontab": "30 2 * * 1-5"})
    assert "At 02:30 on Monday through Friday" in text(console.get(url_of(source.dataset)))
    url = url_of(source.dataset, "settings")
    page = console.post(url, opened(console, url) | {"schedule": picked}, follow=True)
    assert Source.objects.values_list("every", "crontab").get() == (every, crontab)
    assert words in text(page)
    assert ("The next harvest is at" in text(console.get(url))) == bool(picked)


def test_a_form_that_is_sent_twice_acts_once_and_a_new_page_acts_again(console, ingest):
    ingest.batch()
    url = reverse("admin:queues_batch_add")

    def submit(values):
        return console.post(url, values | {"file": SimpleUploadedFile("a.txt", b"text")})

    form = opened(console, url) | {"profile": Profile.objects.get().pk}
    assert submit(form).url == submit(form).url
    assert Batch.objects.count() == 2
    submit(opened(console, url) | {"profile": form["profile"]})
    assert Batch.objects.count() == 3


def test_a_refused_form_can_be_sent_again(console, source):
    url = reverse("admin:datasets_dataset_add")
    form = opened(console, url) | {"name": "books", "url": "http://127.0.0.1:9/other"}
    assert "exists already" in text(console.post(url, form))
    controls.delete(source.dataset)
    assert console.post(url, form).status_code == 302


def test_a_reload_keeps_the_new_token(console):
    url = reverse("admin:auth_user_token", args=[console.user.pk])
    form = opened(console, url) | {"make": ""}
    shown = text(console.post(url, form, follow=True))
    console.post(url, form)
    assert Token.objects.get().key in shown
    assert Token.objects.get().key not in text(console.get(url))


def test_ticked_sets_outlast_a_mistake(console, pump):
    url = reverse("admin:datasets_dataset_add")
    ticked = {"url": "http://127.0.0.1:9/oai", "each_set": ["maps\tMaps", "art\tArt"]}
    refusal = console.post(url, opened(console, url) | ticked | {"connections": "900"})
    console.post(url, sent_by(refusal) | {"connections": "2"})
    assert sorted(each.options["set"] for each in Source.objects.all()) == ["art", "maps"]


def test_a_refused_name_stays_in_its_form_and_the_new_one_is_confirmed(console, source):
    configure("taken", {"url": "http://127.0.0.1:9/other"})
    url = url_of(source.dataset, "rename")
    assert sent_by(console.post(url, {"name": "taken", "confirmed": "yes"}))["name"] == ["taken"]
    assert "Renamed books to novels." in text(console.post(url, {"name": "novels", "confirmed": "yes"}, follow=True))


def test_an_input_is_refused_before_the_question(console, hub):
    put("a", x="One")
    hub("a")
    page = console.get(url_of(Dataset.objects.get(name="a"), "delete"))
    assert "a is an input of out" in text(page)
    assert b'name="confirmed"' not in page.content


def test_failed_records_outlast_an_address_that_is_changed_back(harvest, serve):
    server = serve(OaiSource(3))
    server.break_on(server.id(2), lambda reply: Reply(b"Broken", 500))
    harvest(server, continue_on_error=True, error_threshold=0)
    name, failed = harvest.dataset.name, harvest.dataset.failed_records
    controls.acknowledge(harvest.dataset.source)
    other = serve(OaiSource(1))
    configure(name, {"url": other.url})
    configure(name, {"url": server.url})
    harvest()
    assert failed.get().acknowledged_at
    configure(name, {"url": other.url})
    harvest()
    assert not failed.exists()


def test_the_log_has_old_and_new_values_and_who_deleted_a_dataset_but_no_secret(console, source):
    url = url_of(source.dataset, "settings")
    changes = {"connections": "5", "password": "hush1", "username": "u", "url": "http://u:hush2@127.0.0.1:9/new"}
    console.post(url, opened(console, url) | changes)
    page = console.post(url_of(source.dataset, "delete"), {"confirmed": "yes"}, follow=True)
    assert page.request["PATH_INFO"] == "/admin/datasets/dataset/"
    log = text(console.get(LOG))
    assert "Changed “Connections” from “2” to “5”." in log
    assert "Changed “Password”." in log
    assert f"Deleted the dataset books, with 0 records.{console.user}" in log
    assert "hush" not in log
    assert "Connections" not in text(console.get(LOG, {"q": "deleted the"}))


def test_the_log_finds_a_renamed_dataset_s_past_by_its_new_name(console, source):
    url = url_of(source.dataset, "settings")
    console.post(url, opened(console, url) | {"connections": "5"})
    console.post(url_of(source.dataset, "rename"), {"confirmed": "yes", "name": "volumes"})
    assert "Changed “Connections”" in text(console.get(LOG, {"q": "volumes"}))


def test_the_log_tells_of_accounts_only_those_who_may_see_them(console, staff):
    user = User.objects.create_user("someone")
    console.post(url_of(user), opened(console, url_of(user)) | {"email": "someone@example.org", "role": "viewer"})
    assert "someone@example.org" in text(console.get(LOG))
    assert "someone" not in text(staff("datasets.view_dataset").get(LOG))


def test_a_batch_is_found_and_leads_to_its_object_and_a_new_version(console, ingest):
    batch = ingest.batch(title="Harbour charts", local_ids="côte-7")
    for words in (batch.pk[:12], "harbour", "côte-7"):
        for kind in ("batch", "job"):
            assert console.get(f"/admin/queues/{kind}/", {"q": words}).context["cl"].result_count == 1
    assert "Nothing matches." in text(console.get("/admin/queues/batch/", {"q": "lantern"}))
    stored = StoredObject.objects.get()
    assert url_of(stored).encode() in console.get(url_of(batch)).content
    [link] = tree(console.get(url_of(stored))).xpath("//a[contains(., 'Deposit a new version')]")
    assert parse_qs(urlsplit(link.get("href")).query)["ark"] == opened(console, link.get("href"))["ark"] == [stored.ark]


def test_a_published_set_has_its_dataset_s_title(client, hub):
    Dataset.objects.filter(pk=put("a", x="One").pk).update(title="City Museum")
    put("b", y="Two")
    hub("a", "b")
    publishing.publish(hub.dataset)
    listed = client.get("/oai/out", {"verb": "ListSets"}, follow=True).content.decode()
    assert "<setSpec>a</setSpec><setName>City Museum</setName>" in listed
    assert "<setSpec>b</setSpec><setName>b</setName>" in listed


def test_an_earlier_harvest_keeps_its_error_files_after_a_retry(console, harvest, serve, pump):
    server = serve(OaiSource(3))
    broken = {server.id(1), server.id(2)}
    server.fault = lambda request, reply: Reply(b"Broken", 500) if broken & set(reply.carries) else None
    first = harvest(server, continue_on_error=True, error_threshold=0)
    broken.remove(server.id(1))
    controls.retry_failed_records(harvest.dataset.source)
    pump.run()
    archive = zipfile.ZipFile(BytesIO(download(console.get(url_of(first, "errors_zip")))))
    assert (first.failed, len(archive.namelist())) == (2, 2)
    assert b"1 record that failed in this harvest, but no longer" in archive.read("README.txt")


def test_an_id_clash_leads_to_the_id_column(console, harvest, serve):
    server = serve(FileSource({"a.csv": b"id,title\n" + b"".join(b"1,Title %d\n" % n for n in range(400))}))
    configure("d", {"type": "download", "url": f"{server.url}/a.csv"})
    assert harvest().state == "failed"
    remedies = tree(console.get(url_of(harvest.dataset))).xpath("//a/@href[contains(., 'remedy=')]")
    assert [each.partition("?")[2] for each in remedies] == ["remedy=id_path"]


def test_an_old_page_of_a_group_keeps_a_new_permission(console):
    group = Group.objects.create(name="readers")
    old = opened(console, url_of(group))
    group.permissions.add(Permission.objects.get(codename="view_dataset"))
    console.post(url_of(group), old | {"name": "viewers"})
    assert Group.objects.get(permissions__codename="view_dataset", name="viewers") == group


def test_an_old_page_of_permissions_does_not_give_back_what_was_taken_away(console):
    user = User.objects.create_superuser("someone", password="a long secret")
    url = url_of(user, "permissions")
    assert user.password[-20:] not in console.get(url).content.decode()
    old = opened(console, url)
    User.objects.filter(pk=user.pk).update(is_superuser=False)
    console.post(url, old | {"first_name": "Some"})
    user.refresh_from_db()
    assert (user.first_name, user.is_superuser, user.check_password("a long secret")) == ("Some", False, True)


def test_the_log_has_old_and_new_values_from_the_api(console, source):
    changes = {"every": "1d", "url": "http://u:hush@127.0.0.1:9/new"}
    assert console.patch("/api/datasets/books/", changes, "application/json").status_code == 200
    log = text(console.get(LOG))
    assert "every from the default to '1d'" in log
    assert log.count("127.0.0.1:9/new") == 1
    assert "hush" not in log


def test_a_failure_is_not_told_once_its_job_has_completed(console, ingest, serve):
    server = serve(Files())
    batch = ingest.batch(manifest("single-file-batch", f"{server.url}/a"))
    job = batch.jobs.get()
    assert "404 Not Found" in text(console.get("/admin/"))
    assert "Deposit a corrected file" in text(console.get(url_of(job)))
    server.files["a"] = b"A"
    console.post(url_of(job, "resume"))
    ingest.finish()
    assert job.pk in text(console.get(LOG, {"q": "resume"}))
    assert "Every job has now completed" in text(console.get(url_of(batch)))
    assert "404 Not Found" not in text(console.get("/admin/"))
    assert url_of(batch, "update_report").encode() in console.get("/admin/").content


def test_an_old_error_is_not_shown_for_a_corrected_address(console, harvest, serve):
    server = serve(OaiSource(1))
    server.fault = always(status(502))
    harvest(server)
    assert "502 Bad Gateway" in text(console.get(url_of(harvest.dataset)))
    configure("d", {"url": f"{server.url}/other"})
    [notice] = tree(console.get(url_of(harvest.dataset))).xpath("//p[contains(., 'settings have been changed')]")
    assert "502 Bad Gateway" not in notice.text_content()


def test_an_undone_harvest_offers_no_undo_until_that_is_undone(console, harvest, serve, pump):
    server = serve(OaiSource(2))
    harvest(server)
    server.put(0, "Changed")
    second = harvest()
    button = url_of(second, "undo").encode()
    assert button in console.get(url_of(second)).content
    console.post(url_of(second, "undo"), {"confirmed": "yes"})
    pump.run()
    assert button not in console.get(url_of(second)).content
    console.post(url_of(harvest.dataset.harvests.get(number=3), "undo"), {"confirmed": "yes"})
    pump.run()
    assert button in console.get(url_of(second)).content
