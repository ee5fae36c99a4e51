"""The difference between two states of a record, line by line: as a unified diff, or side by side."""

import difflib
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from datasets.fields.readable import indented
from datasets.history.states import State

MOST_MATCHED = 4_000_000
"""Lines times lines. Matching takes that long at worst, so a larger stretch is shown as replaced whole."""
CONTEXT = 3
Opcode = tuple[str, int, int, int, int]


class DiffRow(NamedTuple):
    """A line of each side. `kind` is equal, replace, delete, insert, or gap for lines that are left out."""

    kind: str
    before: str | None = None
    after: str | None = None


class _Matcher(difflib.SequenceMatcher[str]):
    """Matches only what lies between the lines that both begin and end with."""

    def __init__(self, before: Sequence[str], after: Sequence[str]) -> None:
        self.before, self.after = before, after

    def get_opcodes(self) -> list[Opcode]:  # type: ignore[override]
        a, b = self.before, self.after
        head = next((n for n, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b)))
        ends = zip(reversed(a[head:]), reversed(b[head:]), strict=False)
        tail = next((n for n, (x, y) in enumerate(ends) if x != y), min(len(a), len(b)) - head)
        i = len(a) - tail
        j = len(b) - tail
        middle: Sequence[Opcode] = [("replace", 0, i - head, 0, j - head)]
        if (i - head) * (j - head) <= MOST_MATCHED:
            middle = difflib.SequenceMatcher(None, a[head:i], b[head:j], autojunk=False).get_opcodes()
        codes = [(kind, i1 + head, i2 + head, j1 + head, j2 + head) for kind, i1, i2, j1, j2 in middle]
        codes = [("equal", 0, head, 0, head), *codes, ("equal", i, len(a), j, len(b))]
        return [code for code in codes if code[1] < code[2] or code[3] < code[4]]


def _matcher(before: State | None, after: State | None) -> _Matcher:
    def lines(state: State | None, *, as_stored: bool) -> list[str]:
        if state is None:
            return []
        text = state.content.decode(errors="replace") if as_stored else indented(state.content)
        sets = [f"(sets: {', '.join(state.sets)})"] if has_moved else []
        return sets + text.split("\n")

    has_moved = before and after and sorted(before.sets) != sorted(after.sets)
    old = lines(before, as_stored=False)
    new = lines(after, as_stored=False)
    if old == new:  # they differ, if at all, in what indenting evens out
        old = lines(before, as_stored=True)
        new = lines(after, as_stored=True)
    return _Matcher(old, new)


def unified(before: State | None, after: State | None, names: tuple[str, str]) -> str:
    def stretch(first: int, end: int) -> str:
        return f"{first + (end > first)},{end - first}"

    matcher, lines = _matcher(before, after), []
    for group in matcher.get_grouped_opcodes(CONTEXT):
        lines.append(f"@@ -{stretch(group[0][1], group[-1][2])} +{stretch(group[0][3], group[-1][4])} @@")
        for kind, i1, i2, j1, j2 in group:
            lines += [(" " if kind == "equal" else "-") + line for line in matcher.before[i1:i2]]
            lines += [] if kind == "equal" else [f"+{line}" for line in matcher.after[j1:j2]]
    return "\n".join([f"--- {names[0]}", f"+++ {names[1]}", *lines, ""]) if lines else ""


def side_by_side(before: State | None, after: State | None) -> Iterator[DiffRow]:
    matcher, shown = _matcher(before, after), 0
    for group in matcher.get_grouped_opcodes(2 * CONTEXT):
        if group[0][1] > shown:
            yield DiffRow("gap")
        for kind, i1, shown, j1, j2 in group:
            yield from (DiffRow(kind, *pair) for pair in zip_longest(matcher.before[i1:shown], matcher.after[j1:j2]))
    if 0 < shown < len(matcher.before):
        yield DiffRow("gap")
