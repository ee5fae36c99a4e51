"""What to believe when a source says two things of one record. The order in which they came is no evidence."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from datasets.db.bulk import StoredRow
from datasets.records.datestamps import DAY_LENGTH, moment, order
from datasets.records.incoming import File, Packed

DOUBTED = 1
"""In place of a list's pass: all that the harvest has met of the record is a tombstone that it did not believe."""
PASSES = 2**31
DAY = 86400


@dataclass(frozen=True)
class HarvestContext:
    """Who meets the records, so that a harvest counts each once and knows afterwards which it did not see."""

    harvest: int = 0
    """The harvest's number within its dataset. 0: no harvest."""
    list_pass: int = 0
    first_change: int = 0
    """Changes above this number are this harvest's own."""
    started: float = 0
    """When the harvest began, in seconds since 1970."""
    can_ask: bool = False
    """The source can be asked for one record, to settle a dispute."""
    is_final: bool = False
    """The record was asked for by name, and that answer settles the matter."""
    came_twice_before: Callable[[str], bool] = lambda identifier: False
    """Whether another reading of the list also gave two different records with that id."""
    file: File | None = None

    def within(self, file: File | None) -> "HarvestContext":
        """Each file is a pass of its own, numbered on from the first one's."""
        return replace(self, list_pass=(self.list_pass + file.number) % PASSES, file=file) if file else self

    @property
    def is_held(self) -> bool:
        """Whether its changes wait at the gate. A dataset's first harvest has nothing to damage."""
        return self.first_change > 0


class Ruling(Enum):
    TAKE = auto()
    IGNORE = auto()
    TAKE_AND_ASK = auto()
    ASK = auto()
    """The copy stays as it is until the source has answered."""


def is_settled(stored: StoredRow) -> bool:
    """Of a record that the harvest has met. A final answer leaves the bits of `seen_in_pass` inverted."""
    return stored.seen_in_pass < 0


def pass_of(stored: StoredRow) -> int:
    return ~stored.seen_in_pass if is_settled(stored) else stored.seen_in_pass


def rule(old: StoredRow, new: Packed, context: HarvestContext) -> Ruling:
    if not context.harvest or context.is_final:
        return Ruling.TAKE
    stamp = new.record.datestamp
    deletes = bool(old.digest) and not new.digest
    if old.seen_in != context.harvest:
        # A tombstone from before the record's own date is often a leftover, and the live record is yet to come.
        return Ruling.ASK if deletes and context.can_ask and order(stamp, old.datestamp) < 0 else Ruling.TAKE
    if context.file and not is_repeat(old, new, context):
        return Ruling.TAKE  # the stream has started again, and must come to the same end as the first time
    later = order(stamp, old.datestamp)
    if is_settled(old):
        return Ruling.TAKE if later > 0 and _is_recent(stamp, context) else Ruling.IGNORE
    if later:
        return Ruling.TAKE if later > 0 else Ruling.IGNORE
    if old.digest == new.digest or not context.can_ask:
        return Ruling.TAKE
    if deletes:
        return Ruling.ASK
    # Another pass through the list is a fresher reading of it, and some servers write the time into each record.
    return Ruling.TAKE_AND_ASK if not old.digest or old.seen_in_pass == context.list_pass else Ruling.TAKE


def are_both_live_and_differ(met: StoredRow, new: Packed, context: HarvestContext) -> bool:
    is_open = not (context.is_final or is_settled(met) or pass_of(met) == DOUBTED)
    return is_open and bool(met.digest and new.digest) and met.digest != new.digest


def may_be_an_edit(met: StoredRow, new: Packed, context: HarvestContext, *, is_on_same_page: bool) -> bool:
    """Of two that are live and differ: whether they can be one record, before and after a change."""
    is_same_pass = pass_of(met) == context.list_pass
    stamps = (met.datestamp, new.record.datestamp)
    if context.file:
        return not is_same_pass
    if is_on_same_page:
        return False
    if order(*stamps):  # the server's clock may be in any time zone
        return any(_is_recent(stamp, context, slack=DAY) for stamp in stamps)
    if not is_same_pass:
        return True
    if moment(new.record.datestamp) is None:
        return not context.came_twice_before(new.record.identifier)
    return _is_recent(new.record.datestamp, context, slack=DAY)


def rule_on_clash(met: StoredRow, new: Packed, context: HarvestContext) -> Ruling:
    """Of two records with one id the later dated stays, or else the one that the source gives for it, or the first."""
    later = order(new.record.datestamp, met.datestamp)
    if later:
        return Ruling.TAKE if later > 0 else Ruling.IGNORE
    return Ruling.ASK if context.can_ask else Ruling.IGNORE


def next_pass(met: StoredRow | None, new: Packed, context: HarvestContext, ruling: Ruling) -> int:
    """The record's `seen_in_pass` after this context. `met` is its row, if the harvest has met it before."""
    if context.is_final:
        return ~pass_of(met) if met else ~0
    if met is None:
        return DOUBTED if ruling == Ruling.ASK else context.list_pass
    if context.file and ruling == Ruling.IGNORE:
        return met.seen_in_pass  # it is still the earlier file's record
    number = DOUBTED if pass_of(met) == DOUBTED and not new.digest else context.list_pass
    return ~number if is_settled(met) else number


def is_repeat(met: StoredRow, new: Packed, context: HarvestContext) -> bool:
    """Whether this reading of the list has met the record before, in this file or an earlier one."""
    if context.is_final:
        return False
    if pass_of(met) == DOUBTED and not new.digest:
        return True
    earlier_files = context.file.number if context.file else 0
    return (context.list_pass - pass_of(met)) % PASSES <= earlier_files


def twin(met: StoredRow, new: Packed, context: HarvestContext, copies_on_page: int) -> str:
    """A name for the spare entry, if the source's list has two for this record rather than giving one twice.

    It is the same whichever comes first and however often, so that the list's size can be checked against them.
    """
    stamps = {met.datestamp, new.record.datestamp}
    was_doubted = pass_of(met) == DOUBTED
    if context.is_final or (any(_is_recent(stamp, context) for stamp in stamps) and not copies_on_page):
        return ""  # it was edited meanwhile
    if bool(new.digest) != (bool(met.digest) and not was_doubted):
        spare: object = "tombstone"
    elif len(stamps) > 1 and not was_doubted:
        spare = min(stamps)
    elif copies_on_page:
        spare = copies_on_page
    else:
        return ""
    return hashlib.sha256(ascii((new.record.identifier, spare)).encode()).hexdigest()[:12]


def _is_recent(stamp: str, context: HarvestContext, slack: int = 0) -> bool:
    """From since the harvest began, as far as it is exact enough to tell."""
    unit = DAY if len(stamp) <= DAY_LENGTH else 1
    at = moment(stamp)
    return at is not None and at + unit + slack > context.started
