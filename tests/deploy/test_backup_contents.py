"""What is kept beside the records, from history to acknowledgements, comes through a restore and a move."""

import shutil
from types import SimpleNamespace

import pytest

from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import status, swap
from tests.support.site import Site

pytestmark = [pytest.mark.e2e, pytest.mark.once]
EVERY_ROW = """
import json
import msgspec
from django.apps import apps
for label in '%s'.split():
    for row in apps.get_model(label).objects.order_by("pk").values():
        plain = {name: bytes(value) if isinstance(value, memoryview) else value for name, value in row.items()}
        print(label, json.dumps(plain, default=msgspec.to_builtins, sort_keys=True))
"""
TABLES = "harvesting.FailedRecord harvesting.FailedReply harvesting.Harvest"


def what_is_seen(site):
    commands = ("sources export", "export hub", "changes books --harvest 2 --json", "withhold books", "log books")
    seen = {command: site.run(*command.split(), check=True).stdout for command in commands}
    return seen | {"rows": site.python(EVERY_ROW % TABLES)}


@pytest.fixture(scope="module")
def kept():
    with Site("") as site, OaiSource(5) as books, OaiSource(3) as faulty:
        site.run("harvest", books.url, "--name", "books", check=True)
        books.put(1, "A zeppelin")
        site.run("harvest", "books", check=True)
        site.run("withhold", "books", books.id(2), "--reason", "A request", check=True)
        site.run("derive", "hub", "--input", "books", "--xslt", "mods", check=True)
        site.run("publish", "hub", "--prefix", "mods", check=True)
        faulty.break_on(faulty.id(1), status(500))
        site.run("harvest", faulty.url, "--name", "faulty", "--continue-on-error")
        site.run("acknowledge", "faulty", "--all", check=True)
        faulty.break_on(faulty.id(2), swap(b"</dc:title>", b""))
        site.run("harvest", faulty.url, "--name", "broken")
        site.run("backup", "backup", check=True)
        yield SimpleNamespace(site=site, books=books, seen=what_is_seen(site))


@pytest.mark.parametrize("way", ["restore", "move"])
def test_all_is_there_and_still_works(kept, new_site, way):
    if way == "restore":
        (site := new_site("sqlite")).run("restore", kept.site.folder / "backup", check=True)
    else:
        shutil.copytree(kept.site.home, (site := new_site("postgresql")).home)
        site.run("move-to-postgresql", check=True)
    assert {line.split()[0] for line in kept.seen["rows"].splitlines()} == set(TABLES.split())
    assert what_is_seen(site) == kept.seen

    assert "A zeppelin" in site.records("hub")[kept.books.id(1)]
    site.run("undo", "books", check=True)
    derived = site.records("hub")
    assert ("A zeppelin" in derived[kept.books.id(1)], "<mods" in derived[kept.books.id(1)]) == (False, True)
    assert derived.keys() == kept.books.live() - {kept.books.id(2)}
