"""Templates for identifiers, and set names, in the forms that the protocol allows."""

import hashlib
import re
from functools import lru_cache

from datasets.records.public_ids import escaped
from datasets.records.uris import is_uri
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line

WORD = r"[A-Za-z0-9_.!~*'()-]+"
PREFIX = re.compile(WORD)
SET_SPEC = re.compile(f"{WORD}(?::{WORD})*")
NOT_IN_WORD = re.compile(r"[^A-Za-z0-9_.!~*'()-]")
LONGEST_SPEC, LONGEST_TEMPLATE = 500, 200


def checked_template(template: str, dataset: str) -> str:
    """A valid template for identifiers, with the dataset's name filled in."""
    filled = template.replace("{dataset}", escaped(dataset))
    if filled.count("{id}") != 1:
        problem = "must have {id} in it once"
    elif not is_uri(filled.replace("{id}", "/:?@%20")) or not is_uri(filled.partition("{id}")[0] + "x"):
        problem = "must make a URI, and can have only {id} and {dataset} in braces"
    elif len(template) > LONGEST_TEMPLATE:
        problem = f"must have at most {LONGEST_TEMPLATE} characters"
    else:
        return filled
    example = "oai:example.org:{dataset}/{id}"
    raise InvalidInput(f"The template {one_line(template)!r} {problem}, as {example} does.", field="id_template")


@lru_cache(4096)
def set_spec(name: str) -> str:
    """A legal name stays as it is. Any other character becomes ~ and its bytes in hex, so no two names are merged."""
    spec = ":".join(NOT_IN_WORD.sub(_in_hex, part) or "~" for part in name.split(":"))
    if len(spec) <= LONGEST_SPEC:
        return spec
    return f"{spec[: LONGEST_SPEC // 2].rstrip(':')}~{hashlib.sha256(spec.encode()).hexdigest()[:16]}"


def _in_hex(found: re.Match[str]) -> str:
    return "".join(f"~{byte:02X}" for byte in found[0].encode(errors="replace"))


def with_ancestors(name: str) -> list[str]:
    """A record in `a:b` is also in `a`."""
    parts = name[:LONGEST_SPEC].split(":")
    return [*(":".join(parts[:depth]) for depth in range(1, len(parts))), name]
