import pytest
from lxml import etree

from tests.queues.payloads import zipped
from tests.queues.stored import valid_files

pytestmark = pytest.mark.once

DC = """<?xml version="1.0" encoding="{}"?><!-- <not> this -->
<DublinCore xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:terms="http://purl.org/dc/terms/">
  <terms:alternative>Charts</terms:alternative><dc:title>Cartes
    gravées</dc:title>
  <dc:creator>One</dc:creator><dc:creator>Two</dc:creator><dc:date>1902</dc:date>
  <dc:subject>Rivers</dc:subject><dc:rights/><dc:identifier>shelf 4</dc:identifier>
</DublinCore>"""
DATACITE = """<resource xmlns="http://datacite.org/schema/kernel-4">
  <identifier identifierType="DOI">10.5072/x</identifier>
  <creators><creator><creatorName>One</creatorName><affiliation>Lab</affiliation></creator></creators>
  <titles><title titleType="Subtitle">Daily</title><title>Rainfall</title></titles>
  <publicationYear>1987</publicationYear><resourceType resourceTypeGeneral="Dataset"/>
  <relatedItems><relatedItem><titles><title>A journal</title></titles></relatedItem></relatedItems>
</resource>"""


def record(ingest):
    root = etree.fromstring(ingest.profile.dataset.records.get().content)
    return [f"{etree.QName(each).localname}={each.text}" for each in root if not each.text.startswith("ark:")]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_a_deposits_dublin_core_describes_it(ingest, encoding):
    job = ingest.job(zipped({"mrt-dc.xml": DC.format(encoding).encode(encoding)}), "a.zip")
    assert (job.title, job.creator, job.date, job.local_ids) == ("Cartes gravées", "One; Two", "1902", [])
    assert record(ingest) == [
        *("title=Cartes gravées", "title=Charts", "creator=One", "creator=Two", "date=1902"),
        *("subject=Rivers", "identifier=shelf 4"),
    ]


def test_a_deposits_datacite_describes_it(ingest):
    job = ingest.job(zipped({"mrt-datacite.xml": DATACITE}), "a.zip")
    assert (job.title, job.creator, job.date) == ("Rainfall", "One", "1987")
    assert record(ingest) == [
        "title=Rainfall",
        "title=Daily",
        "creator=One",
        "date=1987",
        "type=Dataset",
        "identifier=10.5072/x",
    ]


def test_the_form_outranks_the_files_and_subjects_add_up(ingest):
    files = {"mrt-dc.xml": DC.format("UTF-8"), "mrt-erc.txt": "erc:\nwho: Three\nwhen: 1700\n"}
    ingest.job(
        zipped(files), "a.zip", title="Ours", dublin_core={"title": ["Also"], "date": ["1800"], "subject": ["Hills"]}
    )
    assert record(ingest) == [
        *("title=Ours", "title=Also", "creator=Three", "date=1800"),
        *("subject=Hills", "subject=Rivers", "identifier=shelf 4"),
    ]


def test_an_update_keeps_the_elements_that_it_does_not_give_again(ingest):
    elements = {"creator": ["One", "Two"], "subject": ["Hills"], "rights": ["Open"]}
    ingest.job(local_ids="a  b", title="Two\n lines", dublin_core=elements)
    before = record(ingest)
    ingest.job(local_ids="a  b", update=True)
    assert record(ingest) == before
    ingest.job(local_ids="a  b", update=True, creator="Three", dublin_core={"subject": ["Lakes"]})
    assert record(ingest) == ["title=Two\n lines", "creator=Three", "subject=Lakes", "rights=Open", "identifier=a  b"]


@pytest.mark.parametrize("name", ["mrt-dc.xml", "mrt-datacite.xml"])
@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "not XML"), (b"<a><b></a>", "not well-formed"), (b"<a>text</a>", "has no")]
)
def test_a_description_that_cannot_be_read_is_stored_with_a_warning(ingest, name, content, cause):
    job = ingest.job(zipped({name: content}), "a.zip")
    assert valid_files(job.object_path) == {name: content}
    assert job.warnings[0].startswith(f"{name} is stored, but was not read. It ")
    assert cause in job.warnings[0]
