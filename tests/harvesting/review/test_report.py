from lxml import html

from datasets.models import Dataset
from datasets.records.incoming import Incoming
from harvesting.review.reports.contents import FieldTally
from harvesting.review.reports.page import figures_of, page_of
from harvestsite.demo.oai import OaiSource
from tests.harvesting.damage import status
from tests.support.storing import save_records

MARKUP = "<img src=x>"


def rows(count):
    dataset = Dataset.objects.create(name="rows", title=MARKUP)
    records = [
        Incoming(str(n), b'{"title": "No. %d", "type": "%s", "<b>": 1}' % (n, MARKUP.encode() if n % 4 else b""))
        for n in range(count)
    ]
    save_records(dataset.pk, [*records, Incoming("gone", None)])
    return Dataset.named("rows")


def named(rows, name):
    return next(row for row in rows if row["name"] == name)


def test_fields_and_keys_are_counted_and_shown_as_text_in_a_page_that_needs_no_other_file(db):
    figures = figures_of(rows(8))

    for part in ("fields", "elements"):
        assert named(figures[part], "type") == {
            "name": "type",
            "records": 6,
            "share": 0.75,
            "values": 6,
            "different": 1,
            "commonest": [{"value": MARKUP, "records": 6}],
        }
    assert (named(figures["fields"], "creator")["records"], named(figures["fields"], "title")["different"]) == (0, 8)
    assert (figures["counts"]["input"], figures["formats"]) == (8, [{"name": "JSON", "records": 8}])
    page = html.fromstring(page_of(figures))
    assert f"{MARKUP} (6)" in page.text_content()
    assert not page.xpath("//img | //b | //script | //link | //@src | //@href")


def test_a_sample_is_spread_evenly_over_a_pattern(db):
    figures = figures_of(rows(1200), sample=300)
    assert (figures["is_sample"], figures["counts"]["output"]) == (True, 1200)
    assert 280 < figures["read"] < 320
    assert 0.7 < named(figures["fields"], "type")["share"] < 0.8


def test_the_commonest_value_survives_more_different_ones_than_there_is_room_for():
    tally = FieldTally(10)
    for n in range(300):
        tally.add([f"rare {n}", *(["common"] if n % 2 else [])])
    found = tally.as_json("x", 300, 1)
    assert (found["commonest"], found["different"]) == ([{"value": "common", "records": 150}], None)
    assert len(tally.counts) <= 10


def test_a_harvests_failures_are_grouped_by_cause(harvest, serve):
    source = serve(OaiSource(8))
    bad = {source.id(2): 500, source.id(3): 500, source.id(5): 403}
    source.fault = lambda request, reply: next((status(bad[id])(reply) for id in bad if id in reply.carries), None)
    harvest(source, continue_on_error=True)

    figures = figures_of(harvest.dataset)

    assert [figures["counts"][name] for name in ("input", "failed", "output")] == [8, 3, 5]
    examples = [{each["id"] for each in rule["examples"]} for rule in figures["failures"]]
    assert examples == [{source.id(2), source.id(3)}, {source.id(5)}]
