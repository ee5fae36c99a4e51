"""`sources export` and `sources import`, below the command line."""

import csv
import io

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from hypothesis import given
from hypothesis import strategies as st

from datasets import configuration as dataset_settings
from datasets.models import Dataset
from datasets.outlets.oai.controls import publish
from harvesting import controls
from harvesting.configuration.saving import configure
from harvesting.configuration.table import files, importing, rows
from harvesting.models import Source
from harvesting.producers.derived import versions
from harvesting.producers.remote import credentials
from harvestsite.core.declarations import cells
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.errors import InvalidInput
from harvestsite.demo.oai import OaiSource
from tests.harvesting.producers.derived.hub import Hub, put, sheet

URL = "http://127.0.0.1:9"


def exported(**how):
    return b"".join(files.written(rows.all_rows(), **how))


@pytest.fixture
def load(pump, tmp_path):
    def load(content, encoding="", **how):
        (path := tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        table, warnings = files.read(path, encoding=encoding)
        assert not warnings
        return importing.import_rows(table, actor="ann", folder=tmp_path, **how)

    return load


@pytest.fixture
def many(pump, tmp_path):
    configure("theses", {"url": f"{URL}/oai", "set": "007", "title": "Thèses, “all”", "crontab": "30 2 * * 1-5"})
    configure("museum", {"url": URL, "type": "adlib", "database": "c", "pause_seconds": 0.5, "audit_every": ""})
    configure("total", {"url": tmp_path, "type": "download", "id_path": "@id", "continue_on_error": True})
    put("gifts", a="A")
    Hub(pump, "hub")("theses", "gifts", stylesheet=versions.shipped("mods"), id_template="x:{dataset}:{id}")
    Hub(pump, "a-hub-of-hubs")("hub")
    dataset_settings.configure(
        theses := Dataset.named("theses"), {"xpaths": {"place": "//dc:coverage", "b": "//*[@a='=']"}}
    )
    dataset_settings.configure(
        theses, {"solr_commits": False, "solr_preset": "vufind", "solr_names": {"place": "geographic"}}
    )
    publish(Dataset.named("hub"), prefix="mods3", id_template="oai:example.org:{id}")


@pytest.mark.parametrize("as_xlsx", [False, True])
def test_a_new_installation_gets_the_same_settings_and_a_second_import_changes_nothing(many, load, as_xlsx):
    before, table = exported(), exported(as_xlsx=as_xlsx)
    assert len(load(table).unchanged) == 6
    for name in ("a-hub-of-hubs", "hub", "theses", "museum", "total", "gifts"):
        controls.delete(Dataset.named(name))
    assert len(load(table).added) == 6
    assert exported() == before
    state = list(Source.objects.values()), list(Dataset.objects.values())
    again = load(table)
    assert (again.added, again.changed, again.warnings) == ([], {}, [])
    assert (list(Source.objects.values()), list(Dataset.objects.values())) == state


def test_no_secret_is_written_and_stored_ones_outlast_an_import(load, monkeypatch):
    monkeypatch.setenv("KEY", "hunter3")
    table = "name,url,api_key_env,solr_url\nd,http://me:hunter2@127.0.0.1:9/oai?token=hunter4,KEY,http://s:hunter5@a/solr/c\n"
    load(table)
    assert load(table).unchanged == ["d"]
    assert b"hunter" not in exported()
    assert load(exported()).unchanged == ["d"]
    kept = credentials.for_client(Source.named("d").encrypted_credentials)
    assert (kept.password, kept.headers, kept.query) == ("hunter2", {"x-api-key": "hunter3"}, {"token": "hunter4"})
    monkeypatch.setenv("KEY", "another")
    assert load(table).changed == {"d": {"credentials": ("stored", "new")}}
    copy = exported().replace(b"\nd,", b"\ne,")
    assert "It had credentials" in load(copy).warnings[0]


def test_a_missing_column_stays_a_blank_cell_is_the_default_and_the_mark_is_kept(load, harvest, serve):
    harvest(serve(OaiSource(3)), every="1d", connections=5)
    outcome = load("Name;Connections;Error threshold;Continue-on-error\nd;;2,5%;TRUE\n")
    changed = {"connections": ("5", ""), "error_threshold": ("", "2.5"), "continue_on_error": ("", "yes")}
    assert outcome.changed == {"d": changed}
    source = harvest.source
    assert (source.connections, source.every, bool(source.mark)) == (2, "1d", True)
    assert "connections from '5' to the default" in source.dataset.log.get().text


def test_a_pasted_request_settles(load):
    table = f"name,url,set,prefix\nd,{URL}/oai?verb=ListRecords&set=a&metadataPrefix=mods,,\n"
    assert (load(table).added, load(table).unchanged) == (["d"], ["d"])
    assert Source.named("d").all_options["set"] == "a"


def test_a_dry_run_says_the_same_and_saves_and_sends_nothing(many, load, pump):
    pump.run()
    before, table = exported(), f"name,url,every,published\nnew,{URL},1d,yes\ntheses,{URL}/moved,2d,\n"
    foreseen = load(table, dry_run=True)
    assert (exported(), list(pump.messages)) == (before, [])
    assert load(table) == foreseen


def test_every_bad_row_is_named_and_nothing_is_changed(many, load):
    before = exported()
    table = [
        "name,type,url,connections,every,crontab,inputs,database",
        f"good,,{URL},4,,,,",
        f"few,,{URL},many,,,,",
        f"both,,{URL},,1d,0 2 * * *,,",
        f"no name!,,{URL},,,,,",
        f"twice,,{URL},,,,,",
        f"twice,,{URL},,,,,",
        f"art,adlib,{URL},,,,,",
        "orphan,derived,,,,,nowhere,",
        f"gifts,oai-pmh,{URL},,,,,",
        "homeless,,,,,,,",
    ]
    with pytest.raises(InvalidInput) as raised:
        load("\n".join(table))
    first, *faults = str(raised.value).splitlines()
    assert first == "Nothing was changed, because of 8 bad rows."
    assert {fault.partition(":")[0] for fault in faults} == {
        *("few, column connections", "both, column crontab", "no name!, column name", "twice", "art, column database"),
        *("orphan, column inputs", "gifts", "homeless, column url"),
    }
    assert exported() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,conections\nd,2\n", "Did you mean connections"),
        ("name,password\nd,hunter2\n", "takes no secret"),
        ("dataset,url\nd,x\ne,y\n", "no table with a column `name`"),
        ("", "no table with a column `name`"),
        ("name,title\nd,A\n,B\n", "Row 3: The row has no name"),
        ("name,title\nd,A, B\n", "Row 2: The row has 3 cells"),
        ("name,inputs\na,b\nb,a\n", "No dataset is named"),
    ],
)
def test_a_table_in_a_bad_form_is_refused_with_the_cause(load, content, message):
    with pytest.raises(InvalidInput, match=message):
        load(content)


@pytest.mark.parametrize(
    ("encoding", "message"),
    [("klingon", "is not an encoding"), ("marc-8", "not binary MARC"), ("utf-16", "is not UTF-16 at line 1")],
)
def test_a_wrong_encoding_is_refused_plainly(load, encoding, message):
    with pytest.raises(InvalidInput, match=message):
        load(f"name,url\nd,{URL}\n", encoding=encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_spreadsheet_may_save_it_as_it_likes(load, encoding, separator):
    configure("d", {"url": URL, "title": "Musée d’été à Genève", "type": "download", "id_path": "@id"})
    csv.writer(saved := io.StringIO(), delimiter=separator).writerows(
        csv.reader(io.StringIO(exported().decode("utf-8-sig")))
    )
    content = saved.getvalue().encode(encoding)
    if encoding == "cp1252":
        with pytest.raises(InvalidInput, match=r"not UTF-8 at line 2: .* --encoding"):
            load(content)
    assert load(content, encoding="cp1252" if encoding == "cp1252" else "").unchanged == ["d"]


def test_a_crosswalk_of_ones_own_is_named_and_can_be_gone_back_to(load, pump):
    put("in", a="a")
    hub = Hub(pump)
    hub("in", stylesheet=sheet())
    first = exported()
    hub(stylesheet=sheet("'other'"))
    assert list(load(first).changed["out"]) == ["crosswalk"]
    hub.follow()
    assert hub.titles() == {"a": "A"}
    controls.delete(hub.dataset)
    assert "Its crosswalk main.xsl #" in load(first).warnings[0]


def test_an_export_takes_no_query_for_each_source(pump):
    for number in range(20):
        configure(f"d{number}", {"url": URL})
    with CaptureQueriesContext(connection) as queries:
        exported()
    assert len(queries) == 2


@given(st.one_of(st.integers(0, 10**6), st.floats(0, 10**5), st.booleans()))
def test_a_value_survives_its_cell(value):
    assert cells.from_cell(Setting("x", "X", "", type(value)()), cells.text_of(value)) == value
