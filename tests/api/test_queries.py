import io

from django.db import connection
from django.test.utils import CaptureQueriesContext

from datasets.models import Dataset, SkippedRecord
from datasets.outlets.search.catching_up import catch_up
from queues.models import Profile, StoredObject
from queues.submission import profile_named, submit
from tests.datasets.records import numbered, put

LISTS = """
    datasets/ status/ harvests/ failed-records/ profiles/ batches/ jobs/ objects/ search/?q=title /metrics
    datasets/books/records/ datasets/books/changes/ datasets/books/index/skipped/
"""


def queries(api, path):
    with CaptureQueriesContext(connection) as captured:
        body = api.get(path)
    return [query["sql"] for query in captured], len(body if path == "/metrics" else body["results"])


def test_a_list_makes_as_many_queries_for_many_rows_as_for_few(api, world, oai, pump):
    catch_up([put("books", numbered(2))])
    few = {path: queries(api, path) for path in LISTS.split()}
    for name in ("x", "y"):
        api.post("datasets/", name=name, url=oai.url, continue_on_error=True, expect=201)
        api.post(f"datasets/{name}/harvest/", expect=202)
        submit(profile_named(f"p{name}"), io.BytesIO(b"x"), "x.txt", user=api.user, local_ids="a;b")
        Profile.objects.get(name=f"p{name}").depositors.add(api.user)
    pump.run()
    catch_up([put("books", numbered(6))])
    books = Dataset.named("books")
    for record in books.records.order_by("-change")[:2]:
        SkippedRecord.objects.create(index=books.indexes.get(), record=record, change=record.change)

    for path, (before, rows_before) in few.items():
        after, rows_after = queries(api, path)
        assert (len(after), rows_after > rows_before > 0) == (len(before), True), path
        assert not [sql for sql in after if "COUNT(" in sql and '"datasets_record"' in sql], path


def test_a_nested_list_makes_no_query_for_each_row(api, world):
    stored, batch = StoredObject.objects.get().pk, world.keys["batches"]
    for path in (
        f"objects/{stored}/files/",
        f"batches/{batch}/transitions/",
        f"jobs/{world.keys['jobs']}/transitions/",
    ):
        (one, _), (every, rows) = queries(api, f"{path}?limit=1"), queries(api, path)
        assert (len(every), rows > 2) == (len(one), True), path
