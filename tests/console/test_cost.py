import pytest
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext

from datasets.models import Record
from tests.console import crowd
from tests.console.pages import text, tree


def test_pages_make_as_many_queries_for_many_rows_as_for_few(console, staff):
    first = crowd.fill(5, 100, "few")
    pages = ["/admin/", f"/admin/datasets/dataset/{first.pk}/change/", "/admin/datasets/record/?q=sample"]
    pages += [f"/admin/{model._meta.app_label}/{model._meta.model_name}/" for model in admin.site._registry]

    def queries():
        counts = {}
        for url in pages:
            with CaptureQueriesContext(connection) as made:
                assert console.get(url).status_code == 200
            counts[url] = len(made)
        return counts

    few = queries()
    crowd.fill(20, 400, "many")
    staff()
    assert queries() == few
    assert max(few.values()) < 50


def test_sorting_datasets_by_size_reads_no_record(console):
    crowd.fill(3, 50)
    with CaptureQueriesContext(connection) as made:
        page = tree(console.get("/admin/datasets/dataset/?o=3"))
    assert page.xpath("//*[starts-with(@data-live, 'records')]/text()") == ["10", "10", "30"]
    assert not [query for query in made if "datasets_record" in query["sql"]]


def test_the_front_page_names_what_needs_a_person(console):
    crowd.fill(5, 45)
    page = text(console.get("/admin/"))
    for expected in (
        "1Harvesting 1Retrying 1Stopped by an error 15Failed batches 10Held batches",
        "dataset-2 Retrying Harvest failed, next retry in 60 minutes (attempt #2)",
        "dataset-3 Error It answered 502.",
        "dataset-4 Incomplete",
        "dataset-1 Starting: 10 of 99 records",
        "9 more failed batches",
        "DamagedGone.",
        "Built-in search is up to 1 change behind",
        "No worker is running.",
    ):
        assert expected in page


def test_a_dataset_is_deleted_without_reading_its_records(console):
    big = crowd.fill(2, 1510)
    assert big.record_count == 1500
    with CaptureQueriesContext(connection) as made:
        console.post(f"/admin/datasets/dataset/{big.pk}/delete/", {"confirmed": "yes"})
    assert Record.objects.count() == 10
    assert [query["sql"][:6] for query in made if '"datasets_record"' in query["sql"]] == ["DELETE"]


@pytest.mark.once
def test_a_command_starts_without_the_console(site):
    pages = "[name for name in sys.modules if name.startswith('unfold.') or '.admin' in name and 'django' not in name]"
    tasks = "from harvestsite.celery import app; app.loader.import_default_modules()"
    assert site.python(f"import sys; {tasks}; print({pages})") == "[]"
