"""The `index` command and the background workers, with real workers and a real Solr."""

import json
import threading

import pytest

from harvestsite.demo.oai import OaiSource
from tests.support.site import wait_for


def solr_status(site):
    return site.json("index", "books", "--status")["indexes"][1]


@pytest.mark.once
def test_solr_killed_in_mid_batch_ends_current_by_itself(site, solr, core, proxy, serve):
    source, killed = serve(OaiSource(300)), threading.Event()

    def kill_after_half_a_batch(request):
        if not killed.is_set():
            documents = json.loads(request.body)
            core.http.post(f"{core.url}/update", json=documents[: len(documents) // 2])
            solr.kill()
            killed.set()

    proxy.before = kill_after_half_a_batch
    site.env |= {"SOLR_URL": proxy.url, "HARVESTSITE_RETRY_INTERVAL_MINUTES": "0.02"}
    site.up()
    try:
        assert site.json("harvest", source.url, "--name", "books")["state"] == "completed"
        assert wait_for(lambda: (status := solr_status(site))["state"] == "retrying" and status)["indexed"] == 0
    finally:
        if killed.is_set():
            solr.start()
    requests = len(source.requests)
    wait_for(lambda: solr_status(site)["indexed"] == 300, "Solr to catch up")
    assert (core.count(), len(source.requests)) == (300, requests)

    source.put(1, "Changed")
    source.put(2, deleted=True)
    source.put(300)
    source.drop(3)
    site.run("harvest", "books", "--full", check=True)
    wait_for(lambda: solr_status(site)["state"] == "current", "the changes")
    titles = core.titles()
    assert (set(titles), titles["books:oai:sample:1"]) == ({f"books:{each}" for each in source.live()}, "Changed")


@pytest.mark.once
def test_the_command_waits_and_tells_whole_from_skipped_and_paused(site, core, serve):
    source = serve(OaiSource(20))
    source.put(7, "Odd one")
    harvest = site.json("harvest", source.url, "--name", "books", "--solr", core.url + "x", check=True)
    assert "Solr is paused, 20 changes behind" in harvest["warnings"][-1]

    paused = site.run("index", "books")
    assert (paused.returncode, "404" in paused.stderr) == (1, True)
    assert site.json("index", "books", "--check", "--solr", core.url, check=True)["ok"]

    partly = site.run("index", "books", "--solr", core.url, "--field", "n_i=//title[.='Odd one']", "--json")
    report = json.loads(partly.stdout)
    assert (partly.returncode, core.count()) == (3, 19)
    assert [(index["indexed"], index["skipped"]) for index in report["indexes"]] == [(20, 0), (19, 1)]
    assert [(skip["id"], "Odd one" in skip["error"]) for skip in report["skipped"]] == [("oai:sample:7", True)]

    whole = site.run("index", "books", "--field", "n_i=", "--reindex", check=True)
    assert (whole.stdout.count("20 indexed, 0 pending, 0 skipped"), core.count()) == (2, 20)

    source.put(20)
    site.run("harvest", "books", check=True)
    assert core.count() == 21
