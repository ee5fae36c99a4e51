import pytest

from harvestsite.demo.oai import OaiSource


@pytest.mark.once
def test_a_search_straight_after_a_harvest_needs_no_set_up_and_no_workers(site, serve):
    source = serve(OaiSource(30))
    source.put(1, "River otter")
    source.put(2, "Sea otter \x9b2J")
    site.run("harvest", source.url, "--name", "books", check=True)

    found = site.json("search", "OTTERS", "OR", "otter", "--limit", "1", "-very", "-sea", check=True)
    assert (found["total"], found["results"][0]["id"]) == (1, "oai:sample:1")
    assert site.run("search", '"sea (otter', "--dataset", "books").stdout.startswith("Sea otter 2J\n")
    assert site.run("search", "otter", "--dataset", "boks").returncode == 2

    shown = site.json("index", "books", "--preview", "oai:sample:1", "--field", "first=substring(//title, 1, 5)")
    assert shown["fields"]["first"] == ["River"]
