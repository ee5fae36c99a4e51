"""Before 3.11.5, as on Debian 12, `(?:ab?c)*+` keeps the part of a repeat that failed. `(?>ab?c)*+` does not."""

import ast
import importlib
import re
import warnings
from re import _parser as parser

import pytest

from tests.support.site import ROOT

SAFE_TO_REPEAT = {parser.ATOMIC_GROUP, parser.LITERAL, parser.NOT_LITERAL, parser.IN, parser.ANY}
POSSESSIVE = re.compile(r"[*+?}]\+")


def is_unsafe(tree):
    match tree:
        case (parser.POSSESSIVE_REPEAT, (_, _, body)) if len(body) != 1 or body[0][0] not in SAFE_TO_REPEAT:
            return body.getwidth() != (0, 0)  # ()*+ is in lists of punctuation
    return isinstance(tree, parser.SubPattern | list | tuple) and any(map(is_unsafe, tree))


def texts_in(path):
    """Each string of a module, with the module's constants filled in."""
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    for node in ast.walk(ast.parse(path.read_text())):
        match node:
            case ast.Constant(str(text)):
                yield text
            case ast.Constant(bytes(raw)):
                yield raw.decode("latin-1")
            case ast.JoinedStr(parts):
                yield "".join(
                    part.value if isinstance(part, ast.Constant) else str(getattr(module, ast.unparse(part.value), "x"))
                    for part in parts
                )


def parsed(text):
    try:
        with warnings.catch_warnings(action="ignore"):
            return parser.parse(text)
    except re.error:
        return None


@pytest.mark.parametrize("pattern", ["(?:ab?c)*+", "x|(y(?:a|bc)++)", "(?>(ab){1,3}+)*+", "(?=(?:ab)?+)"])
def test_a_possessive_repeat_of_a_plain_group_is_found(pattern):
    assert is_unsafe(parsed(pattern))


def test_the_source_repeats_only_characters_and_atomic_groups_possessively():
    paths = [
        path
        for package in ("datasets", "harvesting", "harvestsite", "queues")
        for path in ROOT.glob(f"{package}/**/*.py")
    ]
    texts = {text: path for path in paths if POSSESSIVE.search(path.read_text()) for text in texts_in(path)}
    assert any("(?>" in text for text in texts)
    assert not [f"{path.name}: {text}" for text, path in texts.items() if is_unsafe(parsed(text))]
