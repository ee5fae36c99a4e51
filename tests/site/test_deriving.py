"""Derived datasets from the command line, with real workers."""

import zipfile

import pytest

from harvestsite.demo.oai import OaiSource
from tests.harvesting.history.stubs import gut
from tests.harvesting.producers.derived.hub import HEAD, RULES, sheet_text, text_of


@pytest.mark.once
def test_one_off_commands_keep_a_derived_dataset_current(site, serve):
    source = serve(OaiSource(30))
    source.put(1, "bad")
    (site.folder / "main.xsl").write_text(f'{HEAD}<xsl:include href="part.xsl"/></xsl:stylesheet>')
    (site.folder / "part.xsl").write_text(sheet_text())
    (site.folder / "rules.sch").write_text(RULES)
    site.run("harvest", source.url, "--name", "d", check=True)
    flags = ["out", "--input", "d", "--xslt", "main.xsl", "--schema", "rules.sch"]

    preview = site.run("derive", *flags, "--preview")
    assert "29 added, 0 changed, 0 unchanged, 0 deleted, 1 failed, 0 left out. Nothing was stored." in preview.stdout
    assert "<item>BAD</item>" in site.run("derive", *flags, "--preview", "--id", source.id(1)).stdout
    assert (preview.returncode, site.run("status", "out").returncode) == (3, 2)
    result = site.json("derive", *flags)
    assert (result["state"], result["added"], result["failed"]) == ("incomplete", 29, 1)

    source.put(1, "Mended")
    assert "out followed: completed. 1 added" in site.run("harvest", "d", check=True).stderr
    gut(source)
    site.run("harvest", "d", check=True)
    assert "whose harvest 3 is suspect" in site.run("status", "out").stdout
    assert text_of(site.records("out")[source.id(1)]) == "MENDED"
    site.run("accept", "d", check=True)
    assert text_of(site.records("out")[source.id(1)]) == "DATABASE ERROR"

    assert site.json("crosswalk", "out", "--output", "v1.zip")["versions"][0]["schemas"] == ["rules.sch"]
    assert {"main.xsl", "part.xsl"} <= set(zipfile.ZipFile(site.folder / "v1.zip").namelist())
    site.run("report", "out", check=True)
    assert "DATABASE ERROR" in (site.folder / "out-report.html").read_text()


def test_it_follows_a_deposit_and_its_withdrawal(site):
    (site.folder / "a.txt").write_text("hello")
    site.run("ingest", "a.txt", "--profile", "p", "--local-id", "one", check=True)
    site.run("derive", "out", "--input", "p", check=True)
    assert "out followed: completed. 1 added" in site.run("ingest", "a.txt", "--profile", "p", check=True).stderr
    site.run("withdraw", "--profile", "p", "--local-id", "one", "--reason", "A slip", check=True)
    assert len(site.records("out")) == 1
