"""A running installation is backed up in mid-work, and the copy must finish that work."""

import json
import os
import shutil
import threading
from types import SimpleNamespace

import pytest

from harvestsite.demo.oai import OaiSource
from tests.queues.payloads import Files, manifest
from tests.queues.stored import valid_files, versions_on_disk
from tests.support.http import Reply
from tests.support.site import Site

pytestmark = [pytest.mark.e2e, pytest.mark.once]
IS_DONE = """
import time
from datasets.models import Dataset
from queues.models import Batch
for _ in range(900):
    if not (Dataset.objects.exclude(state="idle").exists() or Batch.objects.exclude(state="completed").exists()):
        break
    time.sleep(0.1)
harvests = Dataset.objects.get(name="books").harvests
print(Batch.objects.filter(state="completed").count(), *harvests.values_list("state", "added"))
"""
KEEP_MORE = """
from queues.models import Profile, StoredObject
from queues.objects import withdrawal
profile = Profile.objects.create(name="other", dataset=Profile.objects.get().dataset, callback_url="%s?t=1")
withdrawal.withdraw(StoredObject.objects.get(), "operator", "In doubt")
withdrawal.reinstate(StoredObject.objects.get(), "operator")
"""
WHAT_IS_KEPT = """
from queues.models import Profile, StoredObject
print(Profile.objects.get(name="other").callback_secrets()["login"], *StoredObject.objects.get().events.all())
"""


def make_backup(site):
    """Taken while a harvest waits for its second page, and a job that will make version 2 for its second file."""
    with OaiSource(250) as books, Files({"a": b"A", "b": b"B"}) as files:
        waiting, backed_up = threading.Semaphore(0), threading.Event()

        def hold(request, reply):
            if request.query.get("verb") and "authorization" not in request.headers:
                return Reply(status=401)
            if {"b", books.id(100)} & set(reply.carries) and not backed_up.is_set():
                waiting.release()
                backed_up.wait(120)
            return None

        books.fault = files.fault = hold
        (site.folder / "first.txt").write_text("first")
        (site.folder / "second.checkm").write_bytes(manifest("ingest", f"{files.url}/a", f"{files.url}/b"))
        up = site.up()
        site.run("ingest", "first.txt", "--profile", "maps", "--local-id", "one", check=True)
        site.python(KEEP_MORE % files.url.replace("//", "//me:secret@"))
        commands = [
            site.start("harvest", books.url.replace("//", "//me:secret@"), "--name", "books"),
            site.start("ingest", "second.checkm", "--profile", "maps", "--local-id", "one"),
        ]
        assert all(waiting.acquire(timeout=120) for _ in commands), site.logs()
        label = site.json("backup", "backup", check=True)
        assert (label["objects"], label["datasets"]) == (1, 2)
        backed_up.set()
        assert [command.wait(120) for command in commands] == [0, 0]  # the original was not disturbed
        site.stop(up)
        yield SimpleNamespace(site=site, folder=site.folder / "backup", books=books)


@pytest.fixture(scope="module")
def embedded():
    with Site("") as site:
        yield from make_backup(site)


@pytest.fixture(scope="module")
def on_server(postgresql):
    with Site(postgresql.url, fresh=True) as site:
        yield from make_backup(site)


def assert_finishes_the_work(site, backup):
    site.up()
    assert site.python(IS_DONE) == "2 ('completed', 250)", site.logs()
    assert site.records("books").keys() == backup.books.live()
    [marker] = site.home.glob("storage/ocfl/**/0=ocfl_object_1.1")
    assert [valid_files(marker.parent, version) for version in (1, 2)] == [
        {"first.txt": b"first"},
        {"a": b"A", "b": b"B"},
    ]
    assert versions_on_disk(site.home / "storage") == [2]
    assert site.python(WHAT_IS_KEPT) == "me:secret Withdrawn Reinstated"


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_a_restored_copy_finishes_the_work_that_was_under_way(embedded, new_site, database):
    site = new_site(database)
    assert site.json("restore", embedded.folder, check=True)["warnings"] == []
    assert_finishes_the_work(site, embedded)


def test_a_moved_home_keeps_its_records_ids_credentials_and_search(embedded, new_site):
    site = new_site("postgresql")
    shutil.copytree(embedded.site.home, site.home, ignore=shutil.ignore_patterns("run"))
    exported = embedded.site.run("export", "books", check=True).stdout
    assert site.json("move-to-postgresql", check=True)["records"] == 251
    assert site.run("export", "books", check=True).stdout == exported
    assert site.python("from datasets.models import SearchEntry; print(SearchEntry.objects.count())") == "251"
    assert site.python(WHAT_IS_KEPT) == "me:secret Withdrawn Reinstated"
    embedded.books.put(900, "A zeppelin")  # new rows need sequences that begin after the old ids
    try:
        assert site.json("harvest", "books", check=True)["added"] == 1
    finally:
        embedded.books.drop(900)
    assert "oai:sample:900" in site.run("search", "zeppelin", check=True).stdout
    assert "nothing is overwritten" in site.run("move-to-postgresql").stderr


def test_nothing_is_overwritten(embedded, new_site):
    assert "exists already" in embedded.site.run("backup", embedded.folder).stderr
    assert "nothing is overwritten" in embedded.site.run("restore", embedded.folder).stderr
    site = new_site("sqlite")
    shutil.copytree(embedded.site.home / "storage", site.home / "storage")
    assert "--without-store" in site.run("restore", embedded.folder).stderr

    # The store that is kept is a version ahead of the backup, and the key is not the backup's.
    site.env["HARVESTSITE_SECRET_KEY"] = "another"
    result = site.run("restore", embedded.folder, "--without-store")
    assert (result.returncode, "another secret key" in result.stderr) == (3, True)
    assert versions_on_disk(site.home / "storage") == [2]


def test_a_store_that_lacks_a_file_makes_an_incomplete_backup(embedded, new_site):
    site = new_site("sqlite")
    shutil.copytree(embedded.site.home, site.home)
    next(site.home.glob("storage/**/first.txt")).unlink()
    result = site.run("backup", "backup")
    assert (result.returncode, "lacks v1/content/producer/first.txt" in result.stderr) == (3, True)


def test_rot_is_named_by_a_backup_and_by_its_restore(embedded, new_site):
    site = new_site("sqlite")
    shutil.copytree(embedded.site.home, site.home)
    (file,) = site.home.glob("storage/**/first.txt")
    ark = json.loads((file.parents[3] / "inventory.json").read_bytes())["id"]
    file.write_bytes(b"fir5t")
    made = site.run("backup", "backup", "--json")
    restored = new_site("sqlite").run("restore", site.folder / "backup", "--json")
    for result in (made, restored):
        (warning,) = json.loads(result.stdout)["warnings"]
        assert (result.returncode, warning.split()[0], "first.txt has changed" in warning) == (3, ark, True)
    asked = "from queues.models import StoredObject as S; print(*S.objects.exclude(due_at=None))"
    assert ark in site.python(asked).split()


def test_an_object_is_copied_as_it_was_at_the_snapshot(embedded, tmp_path):
    from harvestsite.backup import objects
    from queues.storage.ocfl import Store

    store, target = Store(embedded.site.home / "storage"), Store(tmp_path)
    ark = json.loads(next(store.root.glob("*/*/*/*/inventory.json")).read_bytes())["id"]
    assert (store.head(ark), objects.copy_object(store, target, ark, 1)) == (2, [])
    assert valid_files(target.object_path(ark)) == {"first.txt": b"first"}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: os.truncate(folder / "database.sqlite3", 4096), "missing or damaged"),
        (lambda folder: next(folder.rglob("first.txt")).unlink(), "should hold"),
        (lambda folder: (folder / "backup.json").unlink(), "has no backup.json"),
        (lambda folder: (folder / "backup.json").write_text("[]"), "is damaged"),
        (lambda folder: (folder / "backup.json").write_text('{"release": "999.0.0"}'), "Upgrade first"),
    ],
)
def test_a_backup_that_cannot_be_trusted_is_refused(embedded, tmp_path, damage, message):
    from harvestsite.backup.label import Label
    from harvestsite.core.errors import InvalidInput

    damage(folder := shutil.copytree(embedded.folder, tmp_path / "copy"))
    with pytest.raises(InvalidInput, match=message):
        Label.read(folder)


NEXT_RELEASE = {
    "next_settings.py": "from harvestsite.settings import *\nINSTALLED_APPS.append('shelves')",
    "shelves/__init__.py": "",
    "shelves/migrations/__init__.py": "",
    "shelves/migrations/0001_shelves.py": """
from django.db import migrations

class Migration(migrations.Migration):
    dependencies = [("datasets", "__latest__")]
    operations = [migrations.RunSQL("CREATE TABLE shelves AS SELECT name FROM datasets_dataset")]
""",
}
SHELVES = "from harvestsite.core.db.orm import run_sql; print(sorted(run_sql('SELECT name FROM shelves')))"


def install_next_release(site):
    """One with a migration more, which reads the data that is there."""
    for name, code in NEXT_RELEASE.items():
        (site.folder / name).parent.mkdir(exist_ok=True)
        (site.folder / name).write_text(code)
    site.env |= {"PYTHONPATH": str(site.folder), "DJANGO_SETTINGS_MODULE": "next_settings"}


def test_an_embedded_home_upgrades_by_itself_and_its_old_backup_still_restores(embedded, new_site):
    upgraded, restored = new_site("sqlite"), new_site("sqlite")
    shutil.copytree(embedded.site.home, upgraded.home)
    install_next_release(upgraded)
    assert upgraded.python(SHELVES) == "[('books',), ('maps',)]"
    install_next_release(restored)
    restored.run("restore", embedded.folder, check=True)
    assert restored.python(SHELVES) == "[('books',), ('maps',)]"


def test_a_restored_server_is_upgraded_only_by_migrate_and_then_finishes_its_work(on_server, new_site):
    site = new_site("postgresql")
    site.run("restore", on_server.folder, check=True)
    install_next_release(site)
    refusal = site.run("worker")
    assert (refusal.returncode, "harvestsite migrate" in refusal.stderr) == (1, True)
    site.run("migrate", check=True)
    assert_finishes_the_work(site, on_server)
