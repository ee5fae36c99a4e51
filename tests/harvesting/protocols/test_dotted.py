import pytest

from harvesting.protocols import dotted

VALUE = {"hits": {"hits": [{"id": 7}, {"id": " b "}]}, "dc.title": [{"value": "Mill"}], "dc": {"date": None}}


@pytest.mark.parametrize(
    ("path", "found"),
    [
        ("hits.hits.0.id", 7),
        ("$.hits.hits[1]", {"id": " b "}),
        ("dc.title.0.value", "Mill"),
        ("", VALUE),
        (".", VALUE),
        ("hits.hits.2", None),
        ("hits.hits.id", None),
        ("dc.date.year", None),
    ],
)
def test_a_path_leads_through_objects_lists_and_keys_with_dots(path, found):
    assert dotted.find(VALUE, path) == found


@pytest.mark.parametrize(
    ("written", "text"),
    [("7", "7"), ("0", "0"), ("1.10", "1.10"), ('" b "', "b"), ('["", "x", "y"]', "x"), ("true", ""), ("{}", "")],
)
def test_an_id_is_text_or_a_number_as_written(written, text):
    assert dotted.text_at(dotted.parse(f'{{"id": {written}}}'), "id") == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_spacing_escapes_and_encoding_do_not_change_what_is_stored(encoding):
    document = '{\n "z": "Caf\\u00e9 é\\/",\n "a": [1.10, 123456789012345678901234567890, null]\n}'.encode(encoding)
    stored = '{"z":"Café é/","a":[1.10,123456789012345678901234567890,null]}'
    assert dotted.serialise(dotted.parse(document)) == stored.encode()


def test_what_careless_programs_write_is_stored_as_valid_json():
    stored = dotted.serialise(dotted.parse(b'{"a": NaN, "b": "cut \\ud83d", "c": "x\ty"}'))
    assert stored == '{"a":null,"b":"cut \ufffd","c":"x\\ty"}'.encode()


@pytest.mark.parametrize("document", [b"", b'{"a": ', b"[" * 100_000, b'"\xe9"', b"1e99999999999999999999"])
def test_every_fault_is_a_value_error(document):
    with pytest.raises(ValueError, match=r"\w"):
        dotted.parse(document)


def test_paths_are_offered_nearest_first():
    assert dotted.paths_to(list, VALUE) == ["dc.title", "hits.hits"]
