import pytest

from harvestsite.demo.oai import OaiSource
from tests.harvesting.history.stubs import gut

pytestmark = pytest.mark.once


def test_harvests_from_before_history_say_so_and_the_next_can_be_shown_and_undone(site, serve):
    source = serve(OaiSource(30))
    site.json("harvest", source.url, "--name", "d")
    source.put(1, "Before the upgrade")
    site.json("harvest", "d")
    before = site.records("d")
    for app in ("harvesting", "datasets"):
        site.run("migrate", app, "0001", check=True)
    site.run("migrate", check=True)

    for command in (["changes", "d"], ["undo", "d"], ["export", "d", "--as-of", 1]):
        refused = site.run(*command)
        assert (refused.returncode, "began before the upgrade" in refused.stderr) == (1, True)
    source.put(2, "After the upgrade")
    site.json("harvest", "d")
    changes = site.json("changes", "d")
    assert changes["records"] == [{"id": source.id(2), "kind": "changed"}]
    assert changes["elements"] == [{"name": "title", "gained": 0, "lost": 0, "changed": 1}]
    assert "+  <dc:title>After the upgrade</dc:title>\n" in site.run("changes", "d", "--id", source.id(2)).stdout
    assert "After the upgrade" not in site.run("export", "d", "--as-of", 2, check=True).stdout
    assert "restores 1 changed record" in site.run("undo", "d", "--dry-run").stdout
    assert site.run("undo", "d", check=True).stdout.startswith("d: undo completed. 0 added, 1 changed")
    assert site.records("d") == before


def test_an_upgrade_holds_a_suspect_harvest_and_takes_withheld_records_out_of_earlier_states(site, serve):
    source = serve(OaiSource(30))
    site.json("harvest", source.url, "--name", "d")
    site.json("derive", "hub", "--input", "d", "--id-template", "old:{id}")
    site.json("derive", "hub", "--id-template", "new:{id}")
    gut(source)
    assert site.json("harvest", "d")["suspect"]
    site.run("migrate", "harvesting", "0008", check=True)
    site.run("migrate", "datasets", "0006", check=True)
    site.run("migrate", check=True)

    assert site.json("withhold", "d", source.id(3))["derived"] == ["hub"]
    site.json("undo", "hub", "--harvest", 2)
    assert set(site.records("hub")) == {f"old:{source.id(n)}" for n in range(30) if n != 3}
    assert site.json("derive", "later", "--input", "d")["added"] == 29
    assert "Database error" not in str(site.records("later"))
    site.json("accept", "d")
    assert str(site.records("later")).count("Database error") == 29


def test_a_stored_schedule_of_1_capital_m_goes_on_as_minutes(site):
    site.run("sources", "set", "d", "url=http://127.0.0.1/oai", "every=1d", check=True)
    update = "from harvesting.models import Source; Source.objects.update(every='15M', audit_every='90 ms')"
    site.run("shell", "-c", update, check=True)
    site.run("migrate", "harvesting", "0011", check=True)
    site.run("sources", "set", "d", "connections=1", check=True)
    assert {"15m", "90m"} <= set(site.run("sources", "export", check=True).stdout.splitlines()[1].split(","))
