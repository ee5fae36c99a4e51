"""Runs, previews and reports with a stylesheet and a schema."""

import pytest
from lxml import etree, html

from datasets import withholding
from datasets.records.incoming import Incoming
from harvesting import controls
from harvesting.models import Page
from harvesting.producers.derived import preview, producer, versions
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvesting.review import previews
from harvesting.review.error_files import errors_txt
from harvesting.review.reports.page import figures_of, page_of
from harvesting.status import COUNTS
from harvestsite.core.errors import InvalidInput
from tests.harvesting.damage import counts
from tests.harvesting.producers.derived.hub import SCHEMA, put, sheet
from tests.support.notices import texts
from tests.support.storing import save_records

pytestmark = pytest.mark.e2e


@pytest.fixture
def mixed(hub):
    put("a", good="Good", odd="odd", bad="bad", skip="skip", turns="Good so far")
    return hub("a", stylesheet=sheet(), schemas=[SCHEMA])


def test_each_record_is_stored_left_out_warned_of_or_failed(hub, mixed):
    assert (mixed.state, counts(mixed), mixed.left_out) == ("incomplete", {"added": 3, "failed": 1}, 1)
    assert hub.titles() == {"good": "GOOD", "odd": "ODD", "turns": "GOOD SO FAR"}
    assert hub.dataset.records.count() == 3, "a record that was never in needs no tombstone"
    assert "A title must not be bad." in hub.failed()["bad"]
    assert any(warning.startswith("odd: ") and "This title is odd." in warning for warning in texts(mixed.warnings))


def test_the_last_good_version_stays_and_failures_stay_listed_without_being_derived_again(hub, mixed):
    put("a", turns="bad", good="skip")
    run = hub.follow()
    assert (counts(run), run.left_out, run.pages.count()) == ({"deleted": 1, "failed": 2}, 1, 1)
    assert hub.titles() == {"odd": "ODD", "turns": "GOOD SO FAR"}
    assert b"".join(errors_txt(run)).count(b"A title must not be bad.") == 2

    retry = controls.retry_failed_records(hub.source)
    hub.pump.run()
    assert (hub.last, hub.last.failed, retry.pages.count()) == (retry, 2, 1)

    put("a", turns="Good again", bad=None)
    assert (hub.follow().state, hub.failed(), hub.titles()["turns"]) == ("completed", {}, "GOOD AGAIN")


def test_a_page_that_is_read_twice_counts_nothing_twice(hub, pump):
    put("a", good="Good", skip="skip", bad="bad")
    run = hub.start("a", stylesheet=sheet(), schemas=[SCHEMA])
    message = pump.step()
    Page.objects.update(state="pending", due_at=run.started_at, queued_at=run.started_at)
    message.deliver()
    pump.run()
    assert (counts(hub.last), hub.last.left_out) == ({"added": 1, "failed": 1}, 1)


def test_a_new_crosswalk_passes_on_only_real_changes_and_an_earlier_one_can_come_back(hub):
    put("a", x="One", y="Two")
    hub("a", stylesheet=sheet())
    changed = sheet("replace(upper-case(.//title), 'ONE', $one)", '<xsl:param name="one"/>')
    assert counts(hub(stylesheet=changed, params={"one": "1"})) == {"changed": 1, "unchanged": 1}
    assert (counts(hub(stylesheet=changed)), hub.titles()["x"]) == ({}, "1")

    hub(base=1)
    assert (hub.titles()["x"], hub.source.crosswalks.count()) == ("ONE", 2)
    controls.undo(hub.source)
    hub.pump.run()
    assert (hub.titles()["x"], hub.source.options["crosswalk"]) == ("1", 2)
    hub(drops_stylesheet=True)
    assert hub.titles()["x"] == "One"


def test_a_stylesheet_that_does_not_compile_changes_nothing(hub):
    put("a", x="One")
    first = hub("a", stylesheet=sheet())
    with pytest.raises(InvalidInput, match=r"main\.xsl.*2"):
        hub(stylesheet=sheet("upper-case("), id_template="new:{id}")
    assert (hub.last, hub.source.crosswalks.count(), hub.source.options["id_template"]) == (first, 1, "{id}")


def test_a_crosswalk_that_fails_many_stops_at_the_threshold(hub, monkeypatch):
    monkeypatch.setattr(producer, "PAGE_RECORDS", 100)
    put("a", {n: "bad" if n % 2 else "Good" for n in range(600)})
    foretold = previews.preview("out", DerivedSettingsChange(["a"], stylesheet=sheet(), schemas=[SCHEMA]))
    run = hub("a", stylesheet=sheet(), schemas=[SCHEMA])
    assert (run.state, foretold["state"]) == ("failed", "failed")
    assert "reaches the error threshold of 10%" in str(run.error)
    assert run.failed < foretold["failed"] == 300


def test_json_reaches_a_stylesheet_as_xml_and_stays_json_without_one(hub):
    rows = [Incoming("x", b'{"title": "One", "of": {"n": [1, 2]}}'), Incoming("y", b'{"title": "BAD"}')]
    save_records(put("a").pk, rows)
    hub("a", schemas=[SCHEMA])
    assert (hub.dataset.records.get().content, list(hub.failed())) == (rows[0].content.decode(), ["y"])
    hub(stylesheet=sheet("oai:record/oai:header/oai:identifier, sum(//record/of/n)"), envelope=True)
    assert hub.titles() == {"x": "x 3", "y": "y 0"}


@pytest.mark.parametrize(("name", "title"), [("oai_dc", "{*}title"), ("mods", "{*}titleInfo/{*}title")])
def test_our_own_crosswalks_read_the_fields_of_any_format(hub, name, title):
    save_records(put("a").pk, [Incoming("x", b'{"title": "Maps & charts", "author": "Blaeu"}')])
    hub("a", stylesheet=versions.shipped(name))
    assert etree.fromstring(hub.dataset.records.get().content).findtext(title) == "Maps & charts"


def test_a_preview_stores_nothing_and_says_what_the_run_does(hub, mixed, monkeypatch):
    monkeypatch.setattr(preview, "AT_ONCE", 2)
    put("a", new="New", odd=None)
    withholding.withhold(hub.dataset, ["turns"])
    change, before = DerivedSettingsChange(stylesheet=sheet("upper-case(.//title), '!'")), hub.dataset.last_change

    whole = previews.preview("out", change)
    parts = [previews.preview("out", change, seconds=1e-9)]
    while parts[-1]["cursor"]:
        parts.append(previews.preview("out", change, seconds=1e-9, cursor=parts[-1]["cursor"]))
    first = previews.preview("out", change, limit=3)

    assert (hub.dataset.last_change, hub.source.crosswalks.count()) == (before, 1)
    assert (len(parts), first["read"], first["whole"], first["cursor"], first["deleted"]) == (3, 3, False, None, 0)
    with pytest.raises(InvalidInput, match="settings have changed"):
        previews.preview("out", DerivedSettingsChange(), cursor=parts[0]["cursor"])
    run = hub(stylesheet=change.stylesheet)
    for result in (whole, parts[-1]):
        assert all(result[name] == getattr(run, name) for name in (*COUNTS, "left_out", "state"))
        assert [(each["records"], each["examples"][0]["id"]) for each in result["failures"]] == [(1, "bad")]
        assert "-<item>GOOD</item>\n+<item>GOOD !</item>" in result["diffs"][0]["diff"]


def test_a_report_accounts_for_every_record_of_the_inputs(hub, mixed):
    put("b", good="Shared", hidden="Secret", more="More")
    put("a", turns="bad")
    hub(added_inputs=["b"])
    withholding.withhold(hub.dataset, ["hidden"])
    put("a", later="Not part of the last run")

    figures = figures_of(hub.dataset)

    assert figures["counts"] == {
        "inputs": [{"dataset": "a", "records": 5}, {"dataset": "b", "records": 3}],
        "input": 8,
        "passed": 2,
        "failed": 4,
        "left_out": 1,
        "withheld": 1,
        "pending": 0,
        "kept": 2,
        "output": 4,
    }
    examples = [sorted(each["id"] for each in rule["examples"]) for rule in figures["failures"] + figures["warnings"]]
    assert examples == [["bad", "turns"], ["good"], ["odd"]]
    text = html.fromstring(page_of(figures)).text_content()
    assert "A title must not be bad." in text
    assert "SECRET" not in text


def test_a_crosswalk_that_cannot_be_run_at_all_enters_retry_mode(hub, settings):
    settings.CROSSWALK_SECONDS = 0.2
    put("a", dict.fromkeys(range(20), "One"))
    endless = '<xsl:template match="/" name="again" priority="1"><xsl:call-template name="again"/></xsl:template>'
    run = hub("a", stylesheet=sheet(".", endless))
    assert (run.state, hub.dataset.state, hub.titles()) == ("failed", "retrying", {})
    assert "continue-on-error" not in str(run.error)
