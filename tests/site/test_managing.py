"""An operator's commands, with real workers."""

import json

import pytest

from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import always, status
from tests.queues.payloads import Files, manifest


@pytest.mark.once
def test_a_day_with_many_sources(site, serve):
    source, locked = serve(OaiSource(10)), serve(OaiSource(1))
    locked.fault = always(status(401))
    made = site.json("harvest", source.url, "--name", "uni", "--each-set", "*", check=True)
    assert [(each["dataset"], each["added"]) for each in made["harvests"]] == [
        ("uni-even", 5),
        ("uni-odd", 5),
        ("uni-none", 0),
    ]
    assert site.run("status", "--problems", check=True).stderr == "Nothing needs you.\n"

    site.run("sources", "set", "locked", f"url={locked.url}", check=True)
    site.run("sources", "export", "--output", "sources.csv", check=True)
    assert site.json("sources", "set", "uni-*", "continue_on_error=yes")["changed"].keys() == {
        "uni-even",
        "uni-odd",
        "uni-none",
    }
    foreseen = site.run("sources", "import", "sources.csv", "--dry-run", check=True)
    assert "uni-odd: continue_on_error from 'yes' to the default" in foreseen.stdout

    source.put(11)
    source.break_on(source.id(11), status(500))
    assert site.run("harvest", "--all", "--every", "1d").returncode == 2
    result = site.run("harvest", "--all")
    assert (result.returncode, "4 datasets: 2 completed, 1 failed, 1 incomplete." in result.stderr) == (1, True)
    assert [each["dataset"] for each in site.json("harvest", "--all")["skipped"]] == ["locked"]
    problems = site.run("status", "--problems", "--json")
    kinds = [(each["kind"], each["names"]) for each in json.loads(problems.stdout)["problems"]]
    assert (problems.returncode, kinds) == (3, [("error", ["locked"]), ("incomplete", ["uni-odd"])])

    assert source.id(11) in site.run("acknowledge", "uni-odd", check=True).stdout
    site.run("acknowledge", "uni-odd", source.id(11), check=True)
    site.run("rename", "uni-odd", "odd", check=True)
    assert "--yes" in site.run("delete", "locked").stderr
    site.run("delete", "locked", "uni-none", "--yes", check=True)
    site.run("status", "--problems", check=True)
    assert [each["dataset"] for each in site.json("status")["datasets"]] == ["odd", "uni-even"]
    assert site.json("harvests", "odd", "--state", "incomplete")["total"] == 2
    assert "Renamed from uni-odd to odd." in site.run("log", "odd", check=True).stdout


@pytest.mark.once
def test_deposits_are_held_released_and_resumed(site, serve):
    files = serve(Files({"a": b"A"}))
    (site.folder / "list.txt").write_bytes(manifest("single-file-batch", f"{files.url}/a", f"{files.url}/b"))
    assert site.json("profiles", "maps", "--add", "priority=3", check=True)["priority"] == 3
    assert "priority: Ensure this value" in site.run("profiles", "maps", "priority=300").stderr
    site.run("hold", "maps", check=True)
    assert "harvestsite release --profile maps" in site.run("ingest", "list.txt", "--profile", "maps").stderr
    [held] = site.json("batches", "--state", "held")["batches"]
    assert "still on hold" in site.run("release", held["batch_id"]).stderr

    released = site.run("release", "--profile", "maps")
    assert (released.returncode, f"harvestsite resume {held['batch_id']}" in released.stderr) == (1, True)
    assert "1 completed, 1 failed" in site.run("batches", check=True).stdout
    [failed] = site.json("jobs", "--state", "failed")["jobs"]
    assert "The server answered 404" in site.run("jobs", failed["job_id"][:12], check=True).stdout
    assert "FAILED BATCH" in site.run("status", "--problems").stdout

    files.files["b"] = b"B"
    assert site.json("resume", held["batch_id"][:12], check=True)["state"] == "completed"
    assert site.json("objects")["total"] == 2
    assert "has batches or objects" in site.run("profiles", "maps", "--delete").stderr
