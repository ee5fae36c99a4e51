import random

import pytest

from harvestsite.core.reading import decoding


def in_pieces(raw, dice):
    size = dice.randrange(1, 9)
    return [raw[start : start + size] for start in range(0, len(raw), size)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 6)


def some_lines(dice):
    return [
        "id" + "".join(dice.choices("a<é東😀\x85\u2028 ", k=dice.randrange(12))) for _ in range(dice.randrange(1, 9))
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "gb18030"])
def test_any_text_comes_back_with_plain_line_ends_however_it_is_split(encoding):
    dice = random.Random(1)
    for _ in range(200):
        lines, end = some_lines(dice), dice.choice(["\n", "\r\n", "\r"])
        raw = (end.join(lines) + end + dice.choice(["", "\x1a"])).encode(encoding)
        texts = decoding.decode(in_pieces(raw, dice), "gb18030" if encoding == "gb18030" else "")
        assert "".join(decoding.with_plain_line_ends(texts)) == "\n".join(lines) + "\n"


def test_the_line_of_a_bad_byte_is_named_however_the_file_is_split():
    dice = random.Random(2)
    for _ in range(500):
        lines = [line.encode() for line in some_lines(dice)]
        bad = dice.randrange(len(lines))
        lines[bad] += dice.choice([b"\xff", b"\xe9", b"\xe2\x80"])
        with pytest.raises(decoding.Undecodable, match=f"is not UTF-8 at line {bad + 1}$"):
            list(decoding.decode(in_pieces(dice.choice([b"\n", b"\r\n", b"\r"]).join(lines), dice)))
