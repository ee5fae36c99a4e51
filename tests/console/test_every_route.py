"""Walks all of the admin's routes, with a real row behind each, so that a new page cannot be left unguarded."""

import re

from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from datasets.models import Dataset
from queues.models import Job
from tests.console.pages import bulk, said, text, tree
from tests.console.routes import MARKUP

FOR_ALL_STAFF = {"index", "logout", "password_change", "password_change_done", "jsi18n", "search", "app_list"}


def writes(queries):
    return [query["sql"] for query in queries if re.match(r"INSERT|UPDATE|DELETE", query["sql"])]


def test_nobody_gets_in_without_a_login_and_a_permission(routes, staff):
    outsider = staff(is_staff=False)
    outsider.user.user_permissions.set(Permission.objects.all())
    unpermitted = staff()
    data = {"confirmed": "yes", "make": ""}
    with CaptureQueriesContext(connection) as queries:
        for name, url in routes.items():
            for client in (Client(), outsider):
                for reply in (client.get(url), client.post(url, data)):
                    assert reply.status_code == 302, url
                    assert reply.url.startswith("/admin/login/") or name == "logout", url
            if name not in {*FOR_ALL_STAFF, "view_on_site"}:
                assert unpermitted.get(url).status_code in (403, 405), url
                assert unpermitted.post(url, data).status_code in ((403, 405) if name == "autocomplete" else (403,)), (
                    url
                )
    assert not writes(queries)
    assert unpermitted.get(routes["view_on_site"]).status_code == 404
    assert "You may not see datasets or deposits" in text(unpermitted.get("/admin/"))
    assert "injected" not in unpermitted.get("/admin/search/?s=img&extended").content.decode()


def test_someone_who_may_only_view_changes_nothing(routes, staff, ingest):
    viewer = staff()
    viewer.user.user_permissions.set(Permission.objects.filter(codename__startswith="view_"))
    data = {"confirmed": "yes", "make": "", "solr_url": "", "title": "New", "name": "new"}
    with CaptureQueriesContext(connection) as queries:
        for name, url in routes.items():
            if name not in FOR_ALL_STAFF:
                viewer.post(url, data)
        for action in ("harvest", "clear_error", "reindex", "delete", "delete_selected"):
            bulk(viewer, action, list(Dataset.objects.all()), confirmed="yes", post="yes")
    assert not writes(queries)
    assert not tree(viewer.get(routes["datasets_dataset_change"])).xpath("//*[@formaction]")


def test_every_page_opens_changes_nothing_and_shows_markup_as_text(routes, console):
    showing = set()
    pages = routes | {"found": "/admin/datasets/record/?q=lantern", "asked": f"/admin/datasets/record/?q={MARKUP}"}
    with CaptureQueriesContext(connection) as queries:
        for name, url in pages.items():
            reply = console.get(url)
            if reply.streaming:
                assert reply["Content-Disposition"].startswith("attachment"), url
                assert b"".join(reply.streaming_content)
            elif reply.status_code == 200 and reply.content and "html" in reply["Content-Type"]:
                page = tree(reply)
                assert not page.xpath("//img[@src='x']"), url
                assert not page.xpath("//@src[contains(., '//')] | //link/@href[contains(., '//')]"), url
                showing |= {name} if MARKUP in page.text_content() else set()
            else:
                assert not name.endswith(("_change", "_changelist")) or name == "password_change", url
                assert reply.status_code < 500
    assert not writes(queries)
    kinds = ["datasets_dataset", "datasets_record", "harvesting_failedrecord", "queues_batch", "queues_job"]
    expected = {f"{kind}_{page}" for kind in [*kinds, "queues_storedobject"] for page in ("change", "changelist")}
    assert showing >= expected | {"index", "found", "harvesting_harvest_change", "datasets_dataset_index"}
    assert showing >= {"harvesting_harvest_changes", "datasets_dataset_history"}

    refused = console.post(routes["queues_job_release"], follow=True)
    assert MARKUP in tree(refused).find_class("errornote")[0].text_content()
    assert not tree(refused).xpath("//img[@src='x']")


def test_odd_addresses_are_refused_plainly(routes, console):
    for name, url in routes.items():
        if name.endswith("_changelist"):
            for tail in ("?q=%00", "?state__exact=%00", "%00/change/", "x/change/", f"{10**30}/change/", "?p=x&o=99"):
                assert console.get(url + tail).status_code < 500, url + tail
    for query in ("dataset=x", "offset=-1", "before=x"):
        assert console.get(f"/admin/datasets/record/?{query}").status_code == 400
    assert console.get(f"/admin/datasets/record/?dataset={10**30}").status_code == 404
    assert console.get(routes["queues_storedobject_change"] + "?version=9").status_code == 404


def test_state_cannot_be_edited_by_hand(routes, console):
    for model in ("datasets_dataset", "harvesting_harvest", "queues_batch", "queues_job", "queues_storedobject"):
        assert console.post(routes[f"{model}_change"], {"state": "completed"}).status_code == 405
    for name in ("harvesting_harvest_delete", "queues_job_add", "queues_storedobject_delete", "datasets_record_add"):
        assert console.post(routes[name], {"post": "yes"}).status_code == 403
    assert said(bulk(console, "delete_selected", list(Job.objects.all()), post="yes")) == ["No action selected."]
    assert Job.objects.exists()
    assert not LogEntry.objects.exists()
    assert not [model for model in admin.site._registry if model._meta.app_label == "django_celery_beat"]
