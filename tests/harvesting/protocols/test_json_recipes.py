"""The recipes, read from the manual itself."""

import json
import re
import shlex
from datetime import UTC, datetime
from pathlib import Path

import pytest

from harvesting.producers.remote.connecting import check_source
from tests.datasets.outlets.indexing.conftest import (
    core,  # noqa: F401
    solr,  # noqa: F401
)
from tests.harvesting.damage import counts

pytestmark = pytest.mark.once

MANUAL = Path(__file__).parents[3] / "docs" / "web-sources.md"


def recipe(name, server):
    command = re.search(rf"\*\*{name}\*\*.*?```sh\n(.*?)```", MANUAL.read_text(), re.S)[1]
    _, _, url, *flags = shlex.split(command.replace("\\\n", ""))
    options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    return options | {"url": re.sub("https://example.org(/solr/core)?", server, url)}


@pytest.mark.parametrize("name", ["InvenioRDM", "DSpace 7", "Omeka S", "CKAN"])
def test_a_recipes_settings_are_accepted(harvest, name):
    options = recipe(name, "http://127.0.0.1")
    assert options.items() - {("type", "json"), ("url", options["url"])} <= harvest.configure(**options).options.items()


def test_the_solr_recipe_against_a_real_solr(harvest, core):  # noqa: F811
    def send(body):
        core.http.post(f"{core.url}/update?commit=true", json=body).raise_for_status()

    send([{"id": f"é/{n}+", "title_txt": f"Title {n}", "modified_dt": "2020-01-01T00:00:00Z"} for n in range(1000)])
    report = check_source(harvest.configure(**recipe("Solr", core.url)))
    assert (report.total, report.warnings) == (1000, [])
    assert (counts(harvest()), harvest.last.state, harvest.last.pages.count()) == ({"added": 1000}, "completed", 3)
    assert json.loads(harvest.records()["é/7+"])["title_txt"] == ["Title 7"]

    send([{"id": "é/7+", "title_txt": "Changed", "modified_dt": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")}])
    send({"delete": "é/8+"})
    assert (counts(harvest()), harvest.last.state) == ({"changed": 1}, "completed")
    assert counts(harvest.full()) == {"unchanged": 999, "deleted": 1}
