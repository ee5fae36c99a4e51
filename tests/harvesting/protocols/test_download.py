import gzip
from dataclasses import replace
from itertools import chain, count, repeat

import pytest
from lxml import etree

from harvesting.producers.remote.connecting import check_source
from harvestsite.core.errors import InvalidInput
from harvestsite.demo.adlib import AdlibSource
from harvestsite.demo.files import FileSource, dump, dump_item
from harvestsite.demo.oai import OaiSource
from harvestsite.demo.server import DemoRequest, Reply
from tests.harvesting.damage import counts
from tests.support.files import zipped

ITEMS = {"type": "download", "record_path": "item", "id_path": "@id"}


@pytest.fixture
def source(serve):
    source = serve(FileSource({}))
    source.url += "/file"
    return source


@pytest.fixture
def download(harvest, source):
    def download(content, **settings):
        source.files["file"] = content
        return harvest(source, **ITEMS | settings)

    return download


@pytest.mark.parametrize(
    "content",
    [
        dump(range(30)),
        gzip.compress(dump(range(30))),
        gzip.compress(dump(range(30))[:500]) + gzip.compress(dump(range(30))[500:]),
        zipped({"a.xml": dump(range(9)), "b/c.XML.gz": gzip.compress(dump(range(9, 20))), "d": dump(range(20, 30))}),
        zipped({"a.xml": dump(range(30)), "README.txt": b"Hello", "__MACOSX/._a.xml": b"\0\5"}),
    ],
    ids=["xml", "gzip", "two gzip members", "zip", "zip with other files"],
)
def test_the_packing_is_told_by_content(download, content):
    result = download(content)
    assert (result.state, counts(result)) == ("completed", {"added": 30})


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-16", "utf-16"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-8"),
        ("UTF-8", "cp1252"),
        ("ISO-8859-1", "latin-1"),
        ("ISO-8859-1", "utf-8-sig"),
    ],
)
def test_any_ordinary_encoding_gives_the_same_text(download, harvest, declared, encoding):
    download(f'<?xml version="1.0" encoding="{declared}"?>\r\n<all><item id="é">Café</item></all>\r\n'.encode(encoding))
    assert harvest.records() == {"é": '<item id="é">Café</item>'}


@pytest.mark.parametrize(
    ("record_path", "id_path"),
    [
        ("r", "h/id"),
        ("/all/list/r", "./h/id/text()"),
        ("list/r", "f[@tag='001']"),
        ("//{urn:x}r", "h/@n"),
        ("x:r", "x:h/x:id"),
    ],
)
def test_paths_match_local_names_unless_a_namespace_is_given(download, harvest, record_path, id_path):
    record = '<x:r><x:h n="1"><x:id> 1 </x:id></x:h><x:f tag="002">no</x:f><x:f tag="001">1</x:f><x:r/></x:r>'
    download(f'<all xmlns:x="urn:x"><list>{record}</list></all>'.encode(), record_path=record_path, id_path=id_path)
    assert etree.fromstring(harvest.records()["1"]).tag == "{urn:x}r"
    assert not harvest.failed()


def test_saved_adlib_and_oai_replies_need_no_paths(download, harvest, serve):
    adlib = AdlibSource(3).answer(DemoRequest("GET", "", {"database": "collect", "search": "all"}, {}))
    oai = serve(OaiSource(2)).answer(DemoRequest("GET", "", {"verb": "ListRecords", "metadataPrefix": "oai_dc"}, {}))
    download(zipped({"a.xml": adlib.body, "o.xml": oai.body}), record_path="", id_path="")
    assert harvest.ids() == {"1", "2", "3", OaiSource.id(0), OaiSource.id(1)}


@pytest.mark.parametrize(
    ("settings", "named"), [({"record_path": "thing"}, "/export/items/item"), ({"id_path": "nr"}, "@id, title, year")]
)
def test_a_path_that_matches_nothing_names_what_is_there(download, harvest, settings, named):
    assert named in str(download(dump(range(3)), **settings).error)
    assert harvest.dataset.state == "error"


def test_an_unchanged_file_is_not_read_again(download, harvest, source):
    download(dump(range(30)))
    assert counts(harvest()) == {"unchanged": 30}
    assert "if-none-match" in source.requests[-1].headers
    harvest.full()
    assert "if-none-match" not in source.requests[-1].headers


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a.xml": content})])
def test_a_cut_off_file_fails_and_deletes_nothing(download, harvest, pack):
    download(dump(range(30)))
    assert download(pack(dump(range(1, 30)))[:-30]).state == "failed"
    assert len(harvest.ids()) == 30


def test_a_broken_transfer_resumes_where_it_stopped_as_often_as_it_gains(download, source, settings):
    content = dump(range(3000))
    source.break_on(
        "file",
        lambda reply: replace(
            reply, body=[reply.body[:100_000]], headers=reply.headers | {"Content-Length": str(len(reply.body))}
        ),
    )
    result = download(content)
    assert (result.state, counts(result), result.warnings) == ("completed", {"added": 3000}, [])
    assert [request.headers.get("range") for request in source.requests[:3]] == [None, "bytes=100000-", "bytes=200000-"]
    assert not list((settings.HOME / "downloads").iterdir())


def test_damage_late_in_a_long_file_is_repaired_without_repeating_records(download, harvest):
    result = download(dump(range(2500)).replace(b'"2400"><title>', b'"2400"><title>R&D\x0c&nbsp;'))
    assert (result.state, counts(result), len(result.warnings)) == ("completed", {"added": 2500}, 3)
    assert "<title>R&amp;D \xa0" in harvest.records()["2400"]


def test_records_without_an_id_or_not_well_formed_fail_alone(download, harvest):
    content = dump(range(30)).replace(b' id="4"', b"").replace(b'"9"><title>', b'"9"><title><i>')
    assert download(content).state == "failed"
    assert download(content, continue_on_error=True).state == "incomplete"
    assert (len(harvest.ids()), harvest.failed()) == (28, {"record 5", "9"})
    assert (download(dump(range(30))).state, harvest.failed()) == ("completed", set())


def test_two_documents_in_one_file_are_both_read(download):
    result = download(dump(range(3)) + dump(range(3, 6)))
    assert (result.state, counts(result), result.warnings) == ("completed", {"added": 6}, [])


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (lambda: f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a><item id="1">&e10;</item></a>'.encode(), "expand"),
        (lambda: zipped({"a.xml": b"<a>" + b" " * 300_000_000}), "zip bomb"),
        (lambda: gzip.compress(b"<a>" + b" " * 5_000_000), "without a whole record"),
        (lambda: chain([b"<a>"], repeat(b"endless " * 1000, 50_000)), "without a whole record"),
        (lambda: chain([b"<a>"], repeat(dump_item(1).encode() * 100, 50_000)), "keeps repeating"),
        (lambda: chain([b"<a>"], (dump_item(n, 500).encode() for n in count() if n < 50_000)), "MAX_DOWNLOAD_GB"),
    ],
    ids=["entities", "zip bomb", "gzip bomb", "endless text", "endless repeats", "endless records"],
)
def test_a_bomb_or_an_endless_reply_is_refused_at_once_with_a_reason(download, source, settings, body, reason):
    settings.MAX_PAGE_BYTES = 1_000_000
    settings.MAX_DOWNLOAD_BYTES = 3_000_000 if reason == "MAX_DOWNLOAD_GB" else 10**9
    source.fault = lambda request, reply: Reply(body())
    assert reason in str(download(b"").error)
    assert len(source.requests) == 1


def test_a_local_path_works_from_the_command_line_but_a_file_url_needs_a_root(harvest, tmp_path, settings):
    (path := tmp_path / "my dump.xml").write_bytes(dump(range(5)))
    with pytest.raises(InvalidInput, match="HARVESTSITE_FILE_ROOTS"):
        harvest(path.as_uri(), **ITEMS)
    assert harvest(path, **ITEMS).added == 5
    with pytest.raises(InvalidInput, match="HARVESTSITE_FILE_ROOTS"):
        harvest.configure((tmp_path / "other.xml").as_uri())
    settings.FILE_ROOTS = [tmp_path]
    assert check_source(harvest.configure(path.as_uri())).total == 5
