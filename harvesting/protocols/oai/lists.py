"""One page of ListRecords or ListIdentifiers, and the steps that follow from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from datasets.records.incoming import Incoming
from harvesting.protocols import counts
from harvesting.protocols.oai import dates, fit, review, tokens, windows
from harvesting.protocols.oai.asking import Asker, is_an_answer
from harvesting.protocols.oai.errors import FailedPage, give_up
from harvesting.protocols.oai.facts import OaiBase, OaiNotes
from harvesting.protocols.oai.fit import Fit
from harvesting.protocols.oai.replies import Reply, ask, glance, read_record
from harvesting.protocols.oai.walk import Role, Walk
from harvesting.steps import AUDIT, LIST, Item, Rank, Reading, Stale, Step
from harvestsite.core.errors import RemoteError, Temporary
from harvestsite.core.reading.http import Response
from harvestsite.core.reading.xml import Element

LONG_DETOUR = 500
"""With more records than this behind a bad page, windows are cheaper than a request for each."""
DETOUR_PARTS = 6


@dataclass
class ListPage:
    source: OaiBase
    whole: Walk
    step: Step
    is_repeat: bool = False

    def __post_init__(self) -> None:
        self.walk = Walk(**self.step.position)
        self.facts = self.source.facts
        self.options = self.source.options
        has_records = self.step.kind == LIST or self.walk.by_records
        self.asker = Asker(self.source, self.walk, "ListRecords" if has_records else "ListIdentifiers")
        self.notes = OaiNotes()

    def read(self) -> Reading:
        reading = self._read()
        found = self.asker.from_the_beginning() if self.notes.is_empty and self._may_want_a_date else None
        if found:
            self.facts.needs_from, reply = found
            self.notes = OaiNotes()
            reading = self._take(self._as_asked(reply))
            reading.warn("The source lists nothing without a date, so it is asked from its beginning.")
        reading.notes = self.notes
        return reading

    @property
    def _may_want_a_date(self) -> bool:
        is_opening = self.step.kind == LIST and self.walk.is_whole and not self.walk.token
        return is_opening and self.walk.low is None

    def _read(self) -> Reading:
        walk = self.walk
        is_given_up = self.facts.plain if walk.is_dated else self.facts.no_refetch
        if is_given_up and not walk.is_whole:
            return Reading()
        response = self.asker.get()
        early = self._hand_on_early(response)
        if early:
            return early
        try:
            reply = self.asker.parse(response)
        except RemoteError as error:
            failed = FailedPage(self.asker, self.whole, self.step, error, self.is_repeat, self.notes)
            other = next(self.asker.in_other_ways(), None) if failed.may_want_arguments else None
            if other is None:
                return failed.way_on()
            self.facts.beside_token, reply = other
        return self._take(self._as_asked(reply) if self.step.kind == LIST else reply)

    def _hand_on_early(self, response: Response) -> Reading | None:
        """In the middle of a lone chain nothing but the token decides the next step, so parsing can wait for it."""
        walk = self.walk
        is_ordinary = self.step.kind == LIST and walk.is_whole and walk.token and not self.is_repeat
        seen = glance(response) if is_ordinary and self.facts.known else None
        if not seen:
            return None
        if self._may_have_lost_its_set or not fit.looks_right(self.facts, self.options["set"], response.body):
            return None
        token, records = seen
        reading = Reading(response.url, follow=[walk.onward(self.step, token, records, self.source.url)])

        def items() -> Iterator[Item]:
            reply = self.asker.parse(response)
            if reply.token != token:
                raise Temporary("The reply has two resumption tokens.", url=response.url)
            reading.warn(*reply.repairs, *Fit(self.source, reply).warnings())
            self.notes.size = reply.size
            yield from self._items(reply)

        reading.items = items()
        return reading

    def _items(self, reply: Reply) -> Iterator[Item]:
        return reply.items(f"page {self.step.number + 1} of {self.step.chain}")

    def _as_asked(self, reply: Reply) -> Reply:
        """A token may forget the format or the set. Once a harvest, look for a way to get what was asked for."""
        if self._may_have_lost_its_set and self._has_jumped(reply):
            reply = self._with_its_set(reply)
        page = Fit(self.source, reply)
        page.learn_format()
        is_foreign = not self.facts.foreign and bool(page.foreign)
        is_astray = self.facts.names_set and not self.facts.has_strays and page.strays
        if (is_foreign or is_astray) and self.walk.token not in ("", reply.token):  # a cursor would move on
            for beside, other in self.asker.in_other_ways():
                if not other.entries:
                    continue
                again = Fit(self.source, other)
                if not (again.foreign or (is_astray and again.strays)):
                    self.facts.beside_token = beside
                    return other
        if is_astray:
            self.facts.has_strays = True
        if is_foreign:
            identifier = read_record(page.foreign[0], reply.ns, "").identifier
            self.facts.foreign = "fetched" if self._comes_right_alone(identifier) else "kept"
        return reply

    @property
    def _may_have_lost_its_set(self) -> bool:
        """On the second page, where the records do not show by themselves which set they are of."""
        is_second = self.step.number == 1 and self.walk.is_whole and not self.options["ignore_counts"]
        return bool(is_second and self.options["set"] and not self.facts.names_set)

    def _has_jumped(self, reply: Reply, total: int = 0) -> bool:
        total = total or self.facts.total
        page_size = self.facts.page_size
        return total > page_size and counts.has_jumped(total, reply.size or 0, page_size)

    def _with_its_set(self, reply: Reply) -> Reply:
        """The list's size has jumped. Unless a fresh request agrees, the token lists more than the set."""
        fresh = replace(self.asker, walk=replace(self.walk, token="")).attempt()
        if isinstance(fresh, Reply) and fresh.size and not self._has_jumped(reply, fresh.size):
            return reply
        for beside, other in self.asker.in_other_ways():
            if other.entries and not self._has_jumped(other):
                self.facts.beside_token = beside
                return other
        raise Stale(
            f"The list's size jumps from {self.facts.total:,} to {reply.size:,} on its second page, so the server "
            f"forgets the set {self.options['set']!r}. Nothing of that page was stored. Tell the source's staff.",
            url=reply.response.url,
        )

    def _comes_right_alone(self, identifier: str) -> bool:
        params = {"metadataPrefix": self.options["prefix"], "identifier": identifier}
        try:
            alone = Fit(self.source, ask(self.source.http, self.source.url, "GetRecord", params))
        except RemoteError as error:
            if is_an_answer(error) or error.status == 500:
                return False
            raise
        return bool(alone.roots) and not alone.foreign

    def _take(self, reply: Reply) -> Reading:
        step, walk = self.step, self.walk
        reading = Reading(reply.response.url, warnings=reply.repairs)
        token = reply.token or tokens.guess(reply.root, reply.token_elements, reply.response.headers, walk.token)
        is_short = len(reply.entries) < self.facts.page_size
        fresh_size = reply.size or (len(reply.entries) if is_short and not token else None)
        if step.kind == review.RECOUNT:
            self.notes.recount, reading.total = fresh_size, reply.size
            return reading
        stamps = self._stamps(reply)
        if walk.is_dated and windows.strays(walk, stamps, self.facts.started, self.facts.unit):
            if not walk.is_whole:
                return give_up(step, self.whole, self.facts)
            if not self.source.scope.mark:
                reading.warn("Some records came from outside the dates that were asked for, and are stored.")
        if step.kind == LIST:
            self._take_records(reading, reply)
        else:
            walk = walk.watching_for_circles(step, self._take_identifiers(reading, reply), self.source.url)
        if step.chain.startswith("verify") and step.number == 0:
            self.notes.fresh_size = fresh_size
        if self.is_repeat and (walk.is_cursor or token == walk.token != ""):
            self.notes.may_have_skipped = True
        if not token:
            self._note_end(reply)
        elif not (walk.is_first_only or self._cut(reading, reply, stamps)):
            reading.follow = [walk.onward(step, token, len(reply.entries), self.source.url, is_guess=not reply.token)]
        return reading

    def _note_end(self, reply: Reply) -> None:
        """A list in several pages ends with an empty token, or at least on a page that is not full."""
        walk, entries = self.walk, len(reply.entries)
        if walk.token and not reply.token_elements and (entries >= walk.widest if entries else not walk.was_short):
            self.notes.ended_abruptly = True
        if self.step.kind == LIST and not (walk.token or entries):
            self.notes.is_empty = True
        if self.step.kind == AUDIT:
            self.notes.listed = walk.read + entries

    def _stamps(self, reply: Reply) -> list[int]:
        """A first page's are a sample to cut by. Later, the extremes show whether a token has lost its window."""
        texts = [] if self.step.number and self.walk.is_whole else reply.datestamps()
        if self.step.number and texts:
            texts = [min(texts), max(texts)]
        return [at for at in map(dates.parse, texts) if at is not None]

    def _take_records(self, reading: Reading, reply: Reply) -> None:
        if self.facts.foreign == "fetched" and (foreign := Fit(self.source, reply).foreign):
            reply = self._set_aside(reading, reply, foreign)
        reading.items = self._items(reply)
        reading.warn(*Fit(self.source, reply).warnings())
        entries = len(reply.entries) + len(reading.headers)
        if self.walk.role == Role.CATCH_UP:
            self.notes.caught = entries
        if self.walk.is_whole:
            self.notes.size = reply.size
        if self.walk.is_whole and self.step.number == 0 and reply.size and entries:
            reading.total = reply.size
            reading.total_pages = math.ceil(reply.size / entries)
            self.facts.total, self.facts.page_size = reply.size, entries
        if self.step.chain == "plain" and self.step.number == 0:
            self.facts.plain_in = self.source.scope.attempt
        if not self.facts.known:  # one record that works, to probe with
            reading.items = list(reading.items)
            known = next((item for item in reading.items if isinstance(item, Incoming)), None)
            if known:
                self.facts.known = known.identifier

    def _set_aside(self, reading: Reading, reply: Reply, foreign: list[Element]) -> Reply:
        """The reply without these records, which are fetched singly instead."""
        for element in foreign:
            record = read_record(element, reply.ns, "")
            if isinstance(record, Incoming):
                reading.headers.append(replace(record, content=record.content and b""))
                reply.body.remove(element)
        prefix = self.options["prefix"]
        reading.warn(f"Some records were listed in another format than {prefix!r}, and were fetched singly.")
        return replace(reply)

    def _take_identifiers(self, reading: Reading, reply: Reply) -> list[str]:
        reading.headers = reply.headers()
        reading.phase = "Checking identifiers"
        if self.step.kind == AUDIT:
            self.notes.size = reply.size
            if self.walk.by_records:
                self.facts.lacks_identifiers = True
        elif self.walk.is_whole:
            self.notes.listed_size = reply.size
            reading.total = None if self.facts.total else reply.size
        return [header.identifier for header in reading.headers]

    def _cut(self, reading: Reading, reply: Reply, stamps: list[int]) -> bool:
        """Only on a first page: cutting in mid-walk would fetch pages twice."""
        walk, facts, size = self.walk, self.facts, reply.size
        if self.step.number or not (size and reply.entries) or facts.plain or self.options["ignore_counts"]:
            return False
        if self.step.kind == AUDIT or not self.source.facts.has_windows:
            return False
        parts = 0
        if walk.is_detour and size - walk.read > LONG_DETOUR:
            parts = DETOUR_PARTS
        elif self.step.kind == LIST and walk.role in (Role.ROOT, Role.WINDOW):
            spent = sum(cost for chain, cost in facts.cuts.items() if chain != self.step.chain)
            total = facts.total or size
            parts = windows.parts_for(size, len(reply.entries), total, self.source.connections, spent)
        cuts = windows.cut(walk, stamps, size, parts, (facts.earliest or 0, facts.started), facts.unit)
        if cuts:
            starts = [window.start(LIST, f"window {window.low} {window.high}") for window in cuts]
            reading.follow = [replace(start, rank=Rank.PART) for start in starts] if walk.depth else starts
            facts.cuts = facts.cuts | {self.step.chain: len(cuts)}
            reading.headers, reading.phase = [], "Listing records in date windows"
        return bool(cuts)
