"""Which elements or keys the changed records gained, lost or changed."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from datasets.history.changes import Span
from datasets.history.outline import outline_of

MOST_BYTES = 64 * 1024**2
"""A sample of large records ends early, once it has this much."""
MOST_ELEMENTS = 200
SETS = "(sets)"


@dataclass(frozen=True)
class ElementChange:
    """What a harvest did to one element. Each figure is a number of records."""

    name: str
    gained: int
    lost: int
    changed: int


@dataclass(frozen=True)
class Elements:
    changes: list[ElementChange]
    """Those that touch most records first."""
    compared: int
    is_estimate: bool
    """The figures are scaled up from a sample."""
    left_out: int
    """Further elements, each of which touches no more records than the last."""


def elements_of(span: Span, most: int | None) -> Elements:
    """The changes to each element, from at most that many of the replaced records, or with None from all."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    looked_at = compared = size = 0
    for _, before, after in span.pairs(most):
        looked_at += 1
        if after is None or after.digest == before.digest:
            continue
        contents = before.content, after.content
        old, new = (
            outline_of(content).fields | ({SETS: sorted(state.sets)} if state.sets else {})
            for content, state in zip(contents, (before, after), strict=True)
        )
        for name in old.keys() | new.keys():
            if old.get(name) != new.get(name):
                counts[name]["gained" if name not in old else "lost" if name not in new else "changed"] += 1
        compared += 1
        size += sum(map(len, contents))
        if most and size > MOST_BYTES:
            break
    scale = span.replaced().count() / looked_at if looked_at else 1
    ranked = sorted(counts.items(), key=lambda item: (-item[1].total(), item[0]))
    changes = [
        ElementChange(name, *(round(count[how] * scale) for how in ("gained", "lost", "changed")))
        for name, count in ranked[:MOST_ELEMENTS]
    ]
    return Elements(changes, compared, scale > 1, len(ranked) - len(changes))
