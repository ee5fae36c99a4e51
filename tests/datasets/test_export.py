import csv
import io
import json
import zipfile

import pytest
from lxml import etree

from datasets.exporting import export
from datasets.models import Dataset
from datasets.records.incoming import Incoming
from tests.support.storing import save_records

XML, JSON = '<a xmlns="urn:a">é\u2028\n"x",&amp;</a>', '{"title": "<b> & c"}'


@pytest.fixture
def exported(db):
    dataset = Dataset.objects.create(name="d")
    save_records(
        dataset.pk,
        [Incoming("../a<", XML.encode(), "2020", ("s", "t")), Incoming("=1+1", JSON.encode()), Incoming("gone", None)],
    )
    save_records(Dataset.objects.create(name="other").pk, [Incoming("b", b"<b/>")])
    return lambda format: b"".join(export.export(dataset, format))


def test_jsonl_has_one_line_for_each_live_record(exported):
    assert [json.loads(line) for line in exported("jsonl").decode().splitlines()] == [
        {"id": "../a<", "datestamp": "2020", "sets": ["s", "t"], "content": XML, "about": []},
        {"id": "=1+1", "datestamp": "", "sets": [], "content": JSON, "about": []},
    ]


def test_xml_nests_xml_and_escapes_json(exported):
    first, second = etree.fromstring(exported("xml"))
    assert (first.get("id"), first[0].tag, second.text) == ("../a<", "{urn:a}a", JSON)


def test_csv_round_trips_and_runs_no_formula(exported):
    rows = csv.DictReader(io.StringIO(exported("csv").decode(), newline=""))
    assert [(row["id"], row["content"]) for row in rows] == [("../a<", XML), ("'=1+1", JSON)]


def test_zip_has_a_safely_named_file_for_each(exported):
    archive = zipfile.ZipFile(io.BytesIO(exported("zip")))
    assert {name: archive.read(name).decode() for name in archive.namelist()} == {
        "%2E.%2Fa%3C.xml": XML,
        "%3D1%2B1.json": JSON,
    }


def test_a_record_that_changes_during_an_export_is_not_repeated(db, monkeypatch):
    monkeypatch.setattr(export, "BATCH", 2)
    dataset = Dataset.objects.create(name="d")
    save_records(dataset.pk, [Incoming(name, b"<a/>") for name in "abcde"])
    records = export.live_records(dataset)
    first = next(records)
    save_records(dataset.pk, [Incoming("a", b"<b/>")])
    assert [record.id for record in (first, *records)] == list("abcde")
