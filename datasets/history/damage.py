"""Whether changes look like damage: many records deleted, gutted, in another format, or made all alike."""

import hashlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from datasets.history.changes import Pair, Span
from datasets.history.outline import Outline, outline_of
from harvestsite.core.text import one_line, some_of

FEW, SMALL_SHARE = 10, 0.2
"""Damage to more than both is more than a source's ordinary upkeep."""
SAMPLE = 1000
LEAST_SAMPLE = 25
SAMPLE_BYTES = 16 * 1024**2
"""The caller holds the dataset, so only this much is compared, and the counts are scaled up."""
DELETED, FORMAT, TEXT, FIELD, COPIES = WAYS = (
    "were deleted",
    "changed format",
    "lost half their text",
    "lost a field",
    "became copies of one another",
)


def is_many(number: float, among: int) -> bool:
    return number > FEW and number > SMALL_SHARE * among


@dataclass
class _Findings:
    """Of the records that were compared, each known by its place among them."""

    compared: int = 0
    size: int = 0
    ways: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    lost: Counter[str] = field(default_factory=Counter)
    formats: Counter[str] = field(default_factory=Counter)
    alike: dict[bytes, dict[int, bytes]] = field(default_factory=lambda: defaultdict(dict))
    """By what records say now, what each said before."""

    def add(self, pair: Pair) -> None:
        self.compared += 1
        if pair.after is None:
            self.ways[DELETED].add(self.compared)
            return
        before, after = pair.before.content, pair.after.content
        self.size += len(before) + len(after)
        old = outline_of(before)
        new = outline_of(after)
        self.alike[_gist(pair.identifier, new, after)][self.compared] = _gist(pair.identifier, old, before)
        is_parsed = old.format and new.format
        if is_parsed and old.format != new.format:
            self.ways[FORMAT].add(self.compared)
            self.formats[f"from {_format_name(old.format)} to {_format_name(new.format)}"] += 1
            return
        old_size, new_size = (old.size, new.size) if is_parsed else (len(before), len(after))
        if old_size and new_size <= old_size / 2:
            self.ways[TEXT].add(self.compared)
        if is_parsed and (lost := old.fields.keys() - new.fields.keys()):
            self.ways[FIELD].add(self.compared)
            self.lost.update(sorted(lost))

    def note_copies(self) -> None:
        for group in self.alike.values():
            if len(set(group.values())) > 1:
                self.ways[COPIES] |= group.keys()


def _gist(identifier: str, outline: Outline, content: bytes) -> bytes:
    """Without the record's own identifier, which a stub often still has."""
    said = repr(outline.fields).replace(identifier, "").encode(errors="replace") if outline.format else content
    return hashlib.sha256(said).digest()


def _format_name(format: str) -> str:
    namespace, _, name = format.lstrip("{").rpartition("}")
    return one_line(f"{name} ({namespace})" if namespace else name, 120)


def damage_in(span: Span, records_before: int, *, counts_deletions: bool = True) -> str:
    """The reason in words, or nothing if the changes look ordinary."""
    replaced = span.replaced().count()
    if not is_many(replaced, records_before):
        return ""
    found = _Findings()
    for pair in span.pairs(SAMPLE):
        found.add(pair)
        if found.size > SAMPLE_BYTES and found.compared >= LEAST_SAMPLE:
            break
    found.note_copies()
    ways = {way: found.ways[way] for way in WAYS if found.ways[way] and (counts_deletions or way != DELETED)}
    scale = replaced / found.compared
    damaged = len(set().union(*ways.values()))
    if not is_many(damaged * scale, records_before):
        return ""
    details = {
        FORMAT: "".join(f" {how}" for how, _ in found.formats.most_common(1)),
        FIELD: f" ({some_of((name for name, _ in found.lost.most_common()), 4)})",
    }

    def figure(number: int) -> str:
        is_exact = scale == 1 or number == found.compared
        return f"{'' if is_exact else 'about '}{round(number * scale):,}"

    parts = [f"{figure(len(records))} {way}{details.get(way, '')}" for way, records in ways.items()]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"Of the dataset's {records_before:,} records, {listed}."
