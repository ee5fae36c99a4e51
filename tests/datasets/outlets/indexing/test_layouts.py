"""Other field names, and a Solr that commits by itself."""

import re
import shutil
from copy import copy

import pytest

from datasets.configuration import configure
from datasets.models import Dataset
from datasets.outlets.indexing import status
from datasets.outlets.solr.layout import Layout
from datasets.outlets.solr.outlet import SolrOutlet
from harvesting.configuration import renaming
from harvestsite.core.errors import InvalidInput
from tests.datasets.records import put, settle
from tests.solr.server import HERE
from tests.support.site import wait_for

FIELDS = {"title": ["Mills", "Molens"], "creator": ["Ann", "Bo"], "date": ["n.d.", "c1927"], "place": ["Leiden"]}


def document(preset="", **names):
    return Layout(preset, names).document("a.b", "token", "oai:x/1.2", ["s"], FIELDS, ["place"])


def test_the_presets_give_one_value_where_a_stock_core_takes_one():
    vufind, blacklight = document("vufind"), document("blacklight")
    assert (vufind["title"], vufind["title_alt"], vufind["author"]) == ("Mills", ["Molens"], ["Ann", "Bo"])
    assert (vufind["publishDateSort"], vufind["place_str_mv"]) == ("1927", ["Leiden"])
    assert (blacklight["title_si"], blacklight["pub_date_si"], blacklight["place_tsim"]) == (
        "mills",
        "1927",
        ["Leiden"],
    )
    assert re.fullmatch("a-b-[0-9a-f]{24}", vufind["id"])
    assert Layout("vufind").id_of("a-b", "oai:x/1.2") != vufind["id"]


def test_blacklights_suggester_gets_no_prose():
    fields = {"description": ["Long."], "rights": ["Long too."], "text": ["Long. Long too."]}
    sent = Layout("blacklight").document("a", "token", "1", [], fields, [])
    assert {name for name, value in sent.items() if "Long" in str(value)} == {
        "description_tsm",
        "rights_tsm",
        "all_text_timv",
    }


@pytest.mark.parametrize(
    ("preset", "names"), [("blacklight", "title_si author_si"), ("vufind", "title_sort author_sort")]
)
def test_sort_fields_are_in_the_order_of_the_alphabet(preset, names):
    in_order = ["apple", "Émile", "“Fog”", "Łódź", "[Mill]", "Øresund", "Zebra"]
    sent = [Layout(preset).document("a", "t", "1", [], {"title": [text], "creator": [text]}, []) for text in in_order]
    for name in names.split():
        assert [each[name] for each in sent] == ["apple", "emile", "fog", "lodz", "mill", "oresund", "zebra"]


def test_named_fields_replace_only_their_own():
    usual, own = document(), document(title="heading, all", creator="all", place="")
    assert own.keys() ^ usual.keys() == {
        "title_txt",
        "heading",
        "all",
        "creator_txt",
        "creator_ss",
        "place_txt",
        "place_ss",
    }
    assert (own["all"], own["id"], own["index_s"]) == (["Mills", "Molens", "Ann", "Bo"], usual["id"], "token")


@pytest.mark.parametrize(
    "names", [{"titel": "a"}, {"title": "a b:last"}, {"title": "id"}, {"index": ""}, {"title": "ü"}]
)
def test_bad_names_are_refused(names):
    with pytest.raises(InvalidInput):
        Layout("", names).check(())


def core_with(solr, tmp_path, file, old, new):
    path = shutil.copytree(HERE / "conf", tmp_path / "conf") / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return solr.create_core(conf=path.parent)


def test_another_preset_or_name_leaves_no_old_document(pump, solr, core, tmp_path):
    anything = '<dynamicField name="*" type="word" multiValued="true"/><uniqueKey>'
    roomy = core_with(solr, tmp_path, "schema.xml", "<uniqueKey>", anything)
    books = Dataset.objects.create(name="books")
    configure(books, {"solr_url": roomy.url})
    put("books", {"1": "Mills", "2": "Rivers"})
    settle(pump)
    configure(books, {"solr_preset": "blacklight"})
    settle(pump)
    assert (roomy.count(), roomy.count("title_si:mills"), roomy.count("dataset_ssi:books")) == (2, 1, 2)
    assert SolrOutlet().check(books, {}).ok
    assert "has no field for title_tsim" in SolrOutlet().check(copy(books), {"solr_url": core.url}).message
    renaming.rename(books, "tomes")
    settle(pump)
    assert (roomy.count(), roomy.count("dataset_ssi:tomes")) == (2, 2)
    books.delete()
    settle(pump)
    assert roomy.count() == 0


@pytest.mark.parametrize("has_ranges", [True, False])
def test_vufind_gets_its_date_range_where_its_schema_has_one(pump, solr, core, tmp_path, has_ranges):
    names = {*document("vufind"), "allfields", "identifier_str_mv"} - {"id", "publishDateRange"}
    declared = "".join(f'<field name="{name}" type="word" multiValued="true"/>' for name in names)
    if has_ranges:
        declared += '<fieldType name="range" class="solr.DateRangeField"/>'
        declared += '<field name="publishDateRange" type="range" multiValued="true"/>'
    vufind = core_with(solr, tmp_path, "schema.xml", "<uniqueKey>", f"{declared}<uniqueKey>")
    books = Dataset.objects.create(name="books")
    configure(books, {"solr_url": vufind.url})
    configure(books, {"solr_preset": "vufind"})
    put("books", {"1": {"title": "Mills", "date": "c1927"}, "2": {"title": "Rivers", "date": "1950-06"}})
    settle(pump)
    assert (vufind.count(), vufind.count("publishDate:1927")) == (2, 1)
    assert ("publishDateRange" in SolrOutlet().check(books, {}).left_out) != has_ranges
    if has_ranges:
        assert vufind.count("publishDateRange:[1900 TO 1930]") == 1


def test_a_solr_that_forbids_commits_says_so_and_works_once_told(pump, solr, core, tmp_path, settings):
    settings.PAGE_RETRY_SECONDS = 600
    own_commits = """<updateLog/><autoSoftCommit><maxTime>100</maxTime></autoSoftCommit></updateHandler>
    <updateRequestProcessorChain name="strict" default="true">
      <processor class="solr.IgnoreCommitOptimizeUpdateProcessorFactory"/>
      <processor class="solr.DistributedUpdateProcessorFactory"/><processor class="solr.RunUpdateProcessorFactory"/>
    </updateRequestProcessorChain>"""
    strict = core_with(solr, tmp_path, "solrconfig.xml", "<updateLog/>\n  </updateHandler>", own_commits)
    books = Dataset.objects.create(name="books")
    configure(books, {"solr_url": strict.url})
    put("books", {"1": "Mills"})
    settle(pump)
    paused = status.statuses(books)[1]
    assert (paused.state, paused.pending, "--no-solr-commits" in str(paused.error)) == ("paused", 1, True)
    configure(books, {"solr_commits": False})
    settle(pump)
    assert status.statuses(books)[1].state == "current"
    wait_for(lambda: strict.count() == 1)
    books.delete()
    settle(pump)
    wait_for(lambda: strict.count() == 0)
