import json
import random

import pytest

from harvesting.protocols import dotted
from harvestsite.core.errors import Misconfigured

ROWS = [{"id": 1, "title": "Café\u2028"}, {"id": "b", "parts": [{"id": 9}], "size": 1.5}]
STORED = {"1": '{"id":1,"title":"Café\u2028"}', "b": '{"id":"b","parts":[{"id":9}],"size":1.5}'}
LINES = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in ROWS)


@pytest.mark.parametrize(
    ("content", "record_path"),
    [
        (json.dumps(ROWS), ""),
        (json.dumps(ROWS, indent=2).encode("utf-16"), "."),
        (LINES, ""),
        (("\n" + LINES.replace("\n", "\r\n\r\n")).encode("utf-8-sig"), ""),
        ("".join(json.dumps(row, indent=1) for row in ROWS), ""),
        ("".join(f"\x1e{json.dumps(row)}\n" for row in ROWS), ""),
        (json.dumps({"facets": [{"id": 5}], "data": {"items": ROWS}}), "data.items"),
        (json.dumps({"a.b": [{}, {"c": ROWS}]}), "a.b.1.c"),
        (json.dumps([{"items": ROWS[:1]}, {"items": ROWS[1:]}]), "items"),
        ("\n".join(json.dumps({"record": row}) for row in ROWS), "record"),
    ],
    ids=range(10),
)
def test_the_same_records_in_any_layout_are_stored_alike(read, small_chunks, content, record_path):
    result = read(content, record_path=record_path)
    assert (result.records, result.bad, result.warnings) == (STORED, [], [])


def any_value(dice, depth):
    scalars = [None, True, 10**25, -1.25e-7, dice.random(), "".join(dice.choices('a"\\\n é😀]}[{,', k=9))]
    if depth and dice.random() < 0.6:
        inner = [any_value(dice, depth - 1) for _ in range(dice.randrange(4))]
        return dice.choice([inner, {f"k{number}": item for number, item in enumerate(inner)}])
    return dice.choice(scalars)


def test_any_value_survives_being_split_anywhere(read, small_chunks):
    dice = random.Random(1)
    for _ in range(40):
        rows = [{"id": number, "v": any_value(dice, 3)} for number in range(5)]
        page = {"before": any_value(dice, 3), "rows": rows, "after": any_value(dice, 3)}
        content = json.dumps(page, indent=dice.choice([None, 1]), ensure_ascii=dice.random() < 0.5)
        assert list(read(content, record_path="rows").rows.values()) == rows
        with pytest.raises(Misconfigured):
            read(content[: dice.randrange(20, len(content))], record_path="rows")


@pytest.mark.parametrize("form", ["[{0}, {1}]", "{0}\n{1}\n", '{{"rows": [{0}, {1}]}}'])
def test_what_careless_programs_write_is_read_alike_in_any_layout(read, small_chunks, form):
    careless = '{"id": 1, "v": [NaN, -Infinity, 1.10, "NaN\t\\\\ud83d", "\\ud83d\\u0041\\ude00\\ud83d\\ude00"]}'
    result = read(form.format('{"id": 0}', careless), record_path="rows" if "rows" in form else "")
    assert result.records["1"] == '{"id":1,"v":[null,null,1.10,"NaN\\t\\\\ud83d","\ufffdA\ufffd😀"]}'


def count_values(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return 1 + sum(map(count_values, inner))


def test_values_are_counted_as_a_parser_would(monkeypatch):
    dice = random.Random(3)
    for _ in range(300):
        value = [any_value(dice, 3) for _ in range(4)]
        text = json.dumps(value, indent=dice.choice([None, 1]), ensure_ascii=False)
        monkeypatch.setattr(dotted, "MOST_VALUES", count_values(value))
        assert len(dotted.parse(text.encode())) == 4
        monkeypatch.setattr(dotted, "MOST_VALUES", count_values(value) - 1)
        with pytest.raises(dotted.TooManyValues):
            dotted.parse(text)


@pytest.mark.parametrize("form", ["[{0}, {1}]", "{0}\n{1}\n", "{1}"])
def test_a_record_of_too_many_values_is_refused(read, form):
    record = '{"id": 1, "v": [%s{}]}' % ("{}," * dotted.MOST_VALUES)
    with pytest.raises(Misconfigured, match="a record of more than 2,000,000 JSON values"):
        read(form.format('{"id": 0}', record))


def test_the_limit_on_values_is_for_each_record_and_not_for_its_texts(read, monkeypatch):
    monkeypatch.setattr(dotted, "MOST_VALUES", 50)
    rows = [{"id": number, "text": "{}," * 100, "v": [0] * 30} for number in range(40)]
    assert list(read(json.dumps(rows)).rows.values()) == rows


def test_a_single_object_is_a_record_and_an_id_may_lie_deeper(read):
    assert set(read('{"@id": "urn:a"}').rows) == {"urn:a"}
    assert set(read('[{"metadata": {"id": ["x", "y"]}}]', id_path="metadata.id.1").rows) == {"y"}


def test_a_bad_line_or_one_without_an_id_fails_alone(read):
    result = read('{"id": 0, "title": \n' + LINES + '{"title": "Mill"}\n7\n{"id": 3}')
    assert set(result.rows) == {"1", "b", "3"}
    assert [bad.position for bad in result.bad] == ["line 1", "line 4", "line 5"]


@pytest.mark.parametrize(
    ("content", "options", "named"),
    [
        (json.dumps({"data": {"items": ROWS}}), {}, "--record-path to one of: data.items"),
        (json.dumps({"data": {"items": ROWS * 300}}), {}, "--record-path to one of: data.items"),
        (json.dumps({"data": {"items": ROWS}}), {"record_path": "items"}, "--record-path to one of: data.items"),
        ('[{"meta": {"pid": "a"}, "n": 1}]', {}, "--id-path to one of: n, meta.pid"),
        (LINES + '{"id": 3, "ti', {}, "cut off"),
        (json.dumps(ROWS)[:-1], {}, "cut off"),
        ('[{"id": 1},\n{"id": 2 "a": 1}]', {}, "not valid JSON at line 2"),
        ("[" * 50_000, {}, "nested too deeply"),
        ('[{"id": %s}]' % ("1" * 5000), {}, "out of range"),
        ('{"error": "Log in first"}', {}, "error message.*Log in first"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_says_why(read, monkeypatch, content, options, named):
    monkeypatch.setattr("harvesting.protocols.download.formats.json_records.HEAD", 200)
    with pytest.raises(Misconfigured, match=named):
        read(content, **options)


@pytest.mark.parametrize(
    ("page", "record_path", "said"),
    [
        ({"hits": {"hits": ROWS, "total": 835}}, "hits.hits", "announces 835"),
        ({"hits": {"total": {"value": 835}, "hits": ROWS}}, "hits.hits", "announces 835"),
        ({"response": {"numFound": 835, "docs": ROWS}}, "response.docs", "announces 835"),
        ({"data": ROWS, "meta": {"total": "835"}}, "data", "announces 835"),
        ({"data": ROWS, "links": {"next": "?page=2"}}, "data", "more pages follow"),
        ({"data": ROWS, "total": 2, "next": None, "facets": {"year": {"count": 835}}}, "data", ""),
    ],
)
def test_a_saved_page_says_that_it_is_only_a_part(read, page, record_path, said):
    result = read(json.dumps(page), record_path=record_path)
    assert said in "".join(result.warnings)
    assert bool(result.verdict.doubt) == bool(said)
    assert not read(json.dumps(page), record_path=record_path, ignore_counts=True).warnings
