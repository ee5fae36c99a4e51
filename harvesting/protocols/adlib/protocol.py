"""Pages by offset, which run side by side once the number of hits is known."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from datasets.records.incoming import Incoming
from harvesting.protocols import counts
from harvesting.protocols.adlib import brevity, search
from harvesting.protocols.adlib.facts import AdlibFacts, AdlibNotes, AdlibQuirks
from harvesting.protocols.adlib.replies import AdlibError, Reply, read_reply
from harvesting.protocols.base import Protocol, Report, Wanted
from harvesting.protocols.options import IGNORE_COUNTS, OVERLAP
from harvesting.protocols.replies import clock_of, take_parameters
from harvesting.steps import (
    AUDIT,
    LIST,
    RECOVERY,
    SAMPLE,
    Gone,
    Item,
    Json,
    PageLog,
    Rank,
    Reading,
    Stale,
    Step,
    Verdict,
)
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.errors import Misconfigured, RemoteError, Temporary
from harvestsite.core.notices import Notice, phrase

PAGE_IDS, ALL_IDS = "identifiers of a page", "identifiers"
ALONE, BATCH = "sample", "batch"
IDS_A_PAGE = 1000
IDS_A_BATCH = 30
"""Prirefs in one search, which must stay within the 2,048 characters that IIS allows a query."""


class Adlib(Protocol):
    facts: AdlibFacts

    label = "AdLib"
    declared = (
        Setting("database", "Database", "The AdLib database, such as collect.", required=True, selects=True),
        Setting("search", "Search", "Harvest only what this AdLib search finds.", "all", selects=True),
        Setting("fields", "Fields", "The fields to ask for, separated by commas. * asks for all.", selects=True),
        Setting(
            "fetch_each",
            "Fetch each record",
            "Ask for each record alone, for servers whose lists are brief.",
            False,
            selects=True,
        ),
        Setting("page_size", "Page size", "Records to ask for at a time.", 50, least=1, most=10_000),
        Setting(
            "time_zone",
            "Time zone",
            "The server's. Without it, updates overlap by a day.",
            validate=search.zone_named,
        ),
        Setting(
            "date_format",
            "Date format",
            "Old servers want YYYYMMDD.",
            "YYYY-MM-DD HH:MM:SS",
            validate=search.strftime_pattern,
        ),
        OVERLAP,
        IGNORE_COUNTS,
    )
    facts_type = AdlibFacts
    notes_type = AdlibNotes

    @classmethod
    def split_url(cls, url: str) -> tuple[str, Json]:
        url, given = take_parameters(url, {"database", "search", "limit", "startfrom", "xmltype", "output", "fields"})
        return url, {name: given[name] for name in ("database", "search", "fields") if given.get(name)}

    def check(self) -> Report:
        report = Report(details={"database": self.options["database"], "search": self.options["search"]})
        try:
            reply = self._first_page(1)
        except AdlibError as error:
            reply = self._ask(self._search(), 1, 1, ids_only=True)
            report.warnings.append(error.notice.prefaced("The search works, but its first record cannot be read:"))
        else:
            report.sample = next((item for item in reply.items(1) if isinstance(item, Incoming)), None)
            for step in self._sample(reply):
                report.warnings += self._read_sample(step).warnings
        report.total = reply.hits
        report.warnings += reply.repairs
        return report

    def begin(self) -> list[Step]:
        return [_page(1, self.options["page_size"])]

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        if step.kind == RECOVERY:
            return self._read_record(step.position)
        if step.kind in (ALL_IDS, AUDIT):
            return self._read_all_ids(step)
        if step.kind == ALONE:
            return self._read_sample(step)
        if step.kind == BATCH:
            return self._read_batch(step.position["prirefs"])
        return self._read_page(step)

    def _read_page(self, step: Step) -> Reading:
        start, limit = step.number, step.position["limit"]
        ids_only = step.kind == PAGE_IDS or self.options["fetch_each"]
        is_first = start == 1
        if is_first and step.kind == LIST:
            reply = self._first_page(limit, ids_only)
        else:
            reply = self._ask(self._search(), start, limit, ids_only)
        reading = Reading(reply.response.url, warnings=reply.repairs, notes=AdlibNotes(hits=reply.hits))
        received, hits = len(reply.records), reply.hits
        if not received and start <= hits:
            raise Temporary(
                f"The server announced {hits} hits but gave no records.", url=reading.url, raw=reply.response.body
            )
        if self.options["fetch_each"]:  # by priref, since a search that finds more than one gives brief records
            reading.headers = reply.headers()
            reading.follow = [_recovery(place, "") for place, priref in enumerate(reply.prirefs(), start) if not priref]
        elif ids_only:
            reading.follow = [_recovery(place, priref) for place, priref in enumerate(reply.prirefs(), start)]
        else:
            reading.items = reply.items(start)
            reading.follow = self._sample(reply) if is_first and not self.scope.mark else []
        if is_first:  # the server may cap the limit, so what it gave sets the stride
            stride = received or limit
            reading.follow += [_page(place, stride) for place in range(1 + stride, hits + 1, stride)]
            reading.total = hits
            reading.total_pages = math.ceil(hits / stride)
            reading.phase = "Listing records"
            self.facts.started = self.facts.started or clock_of(reply.response).isoformat()
            self.facts.hits = hits
        elif received < limit and start + received <= hits:
            reading.follow.append(_page(start + received, limit - received))
        if received and start + received - 1 > hits and (is_first or received >= limit):  # more than `hits` admits
            reading.follow.append(_page(start + received, min(limit, received)))
        return reading

    def rescue(self, step: Step, error: RemoteError) -> Reading | None:
        if step.kind in (ALL_IDS, AUDIT, SAMPLE):
            return Reading(is_skipped=True)
        if step.kind in (ALONE, BATCH):
            self.facts.no_batches |= step.kind == BATCH
            return Reading()
        if not self.continue_on_error:
            return None
        if step.kind == LIST:
            return Reading(follow=[Step(PAGE_IDS, PAGE_IDS, step.number, step.position)])
        if step.number == 1:
            raise Stale(
                error.notice, "The first page stayed bad, and its prirefs could not be listed either.", url=error.url
            )
        end = min(step.number + step.position["limit"], self.facts.hits + 1)
        return Reading(follow=[_recovery(place, "") for place in range(step.number, end)])

    def can_spare(self, step: Step) -> bool:
        return step.kind in (AUDIT, SAMPLE, ALONE, BATCH)

    def quirks(self) -> AdlibQuirks:
        return AdlibQuirks(self.facts.lacking)

    def listing(self, chain: str, *, is_whole: bool) -> Step:
        return Step(AUDIT, chain, position={"is_first_only": not is_whole})

    def refetch(self, wanted: Wanted) -> Iterator[Step]:
        if wanted.round or wanted.count < 2 or self.options["fetch_each"]:
            return
        prirefs = (header.identifier for header in wanted.headers())
        size = min(IDS_A_BATCH, self.options["page_size"])
        while batch := list(islice(prirefs, size)):
            yield Step(BATCH, f"{BATCH} from {batch[0]}", position={"prirefs": batch})

    def sample_size(self, listed: int) -> int:
        """Where lists are brief, the copy has each record in whichever form it last came."""
        return 0 if self.facts.lacking else min(IDS_A_BATCH, int(self.options["page_size"]))

    def sample(self, wanted: Sequence[Incoming]) -> list[Item]:
        try:
            return [] if self.options["fetch_each"] else list(self._read_batch([h.identifier for h in wanted]).items)
        except AdlibError:
            return []

    def probe(self, step: Step) -> None:
        self._ask(self._search(), 1, 1, ids_only=True)

    def review(self, log: PageLog[AdlibNotes]) -> list[Step] | Verdict:
        sizes = [notes.hits for notes in log.notes if notes.hits is not None]
        met = log.entries
        ignore_counts = self.options["ignore_counts"]
        # One record gone and one new shift the offsets between them, and leave the count right.
        has_shifted = len(set(sizes)) > 1 or log.repeated > 0 or any(notes.shifted for notes in log.notes)
        if (has_shifted or (met < sizes[0] and not ignore_counts)) and not log.has(ALL_IDS):
            return [Step(ALL_IDS, ALL_IDS)]
        verdict = Verdict(mark={"started": self.facts.started})
        if self.scope.mark and self.facts.lacking:
            verdict.warnings.append(brevity.warning(self.facts.lacking, self.options))
        recounts = [notes.listed_hits for notes in log.notes if notes.listed_hits is not None]
        expected = recounts[-1] if recounts else sizes[0]
        if met < expected and not ignore_counts:
            advice = counts.advice(expected, met, self.options["page_size"])
            verdict.gaps.append(Notice(f"The source announced {expected} records but gave {met}.").advised(advice))
        if log.skipped:
            verdict.gaps.append("The list of prirefs, which would show what is missing, could not be read.")
            verdict.mark = None
        return verdict

    def _search(self, *clauses: str, with_dates: bool = True) -> str:
        dates = search.date_clauses(self.scope, self.options) if with_dates else []
        return search.combine(self.options["search"], [*dates, *clauses])

    def _ask(self, query: str, start: int, limit: int, ids_only: bool = False) -> Reply:
        params = {"database": self.options["database"], "search": query, "xmltype": "grouped"}
        fields = "priref" if ids_only else search.field_list(self.options["fields"])
        params |= {"limit": limit, "startfrom": start} | ({"fields": fields} if fields else {})
        return read_reply(self.http.get(self.url, params), split=self.continue_on_error)

    def _first_page(self, limit: int, ids_only: bool = False) -> Reply:
        """An error here is a bad record, unless the same search fails for bare prirefs too."""
        try:
            return self._ask(self._search(), 1, limit, ids_only)
        except AdlibError as error:
            if self._finds(self._search()):
                if self.options["fields"] and "field" in (error.quote or "").lower():
                    error.said = error.said.advised(phrase("Check the names in {fields}."))
                raise
            if search.date_clauses(self.scope, self.options) and self._finds(self._search(with_dates=False)):
                is_old = search.strftime_pattern(self.options["date_format"]) == "%Y%m%d"
                other = "YYYY-MM-DD" if is_old else "YYYYMMDD"
                hint = phrase("It refuses the date: try {date_format} {other}.", other=other)
                raise Misconfigured(error.notice, hint, url=error.url) from None
            if self.scope.mark:  # this very search has worked before, so the server is in trouble
                raise
            raise Misconfigured(error.notice, phrase("Check {database} and {search}."), url=error.url) from None

    def _finds(self, query: str) -> bool:
        try:
            self._ask(query, 1, 1, ids_only=True)
        except AdlibError:
            return False
        return True

    def _read_record(self, position: Json) -> Reading:
        wanted = position.get("identifier", "")
        place = position.get("place")
        if place:
            reply = self._ask(self._search(), place, 1)
            notes = AdlibNotes(shifted=not reply.records or bool(wanted and reply.prirefs() != [wanted]))
            return Reading(reply.response.url, reply.items(place), warnings=reply.repairs, notes=notes)
        reply = self._ask_for(wanted)
        if reply.prirefs() != [wanted]:
            raise Gone(f"The search no longer finds priref {wanted}.", url=reply.response.url, raw=reply.response.body)
        return Reading(reply.response.url, reply.items(1), warnings=reply.repairs)

    def _ask_for(self, priref: str) -> Reply:
        return self._ask(self._search(f"priref = {search.quoted(priref)}", with_dates=False), 1, 1)

    def _read_batch(self, prirefs: list[str]) -> Reading:
        if self.facts.no_batches:
            return Reading()
        reply = self._ask(self._search(search.any_of(prirefs), with_dates=False), 1, len(prirefs))
        items = [item for item in reply.items(1) if item.identifier in prirefs]
        return Reading(reply.response.url, items, warnings=reply.repairs)

    def _sample(self, reply: Reply) -> list[Step]:
        """A step that fetches one of the listed records alone. A search with one hit has done just that."""
        position = brevity.sample_of(reply) if reply.hits > 1 and not self.options["fetch_each"] else None
        return [Step(ALONE, ALONE, 0, position, Rank.RECORD)] if position else []

    def _read_sample(self, step: Step) -> Reading:
        try:
            reply = self._ask_for(step.position["priref"])
        except AdlibError:
            return Reading()
        self.facts.lacking = lacking = brevity.lacking(step.position, reply)
        return Reading(warnings=[brevity.warning(lacking, self.options)] if lacking else [])

    def _read_all_ids(self, step: Step) -> Reading:
        """By priref rather than by offset, so that changes meanwhile cannot shift it."""
        after = step.position.get("after")
        is_first_only = step.position.get("is_first_only")
        is_audit = step.kind == AUDIT
        notes = AdlibNotes()
        query = self._search(*([f"priref > {search.quoted(after)}"] if after else []), with_dates=not is_audit)
        reply = self._ask(query, 1, self.options["page_size"] if is_first_only else IDS_A_PAGE, ids_only=True)
        reading = Reading(reply.response.url, notes=notes, warnings=reply.repairs, phase="Checking identifiers")
        reading.headers = reply.headers()
        read = step.position.get("read", 0) + len(reply.records)
        prirefs = [header.identifier for header in reading.headers]
        if is_audit and not after:
            notes.size = reply.hits
        elif not after:
            notes.listed_hits = reply.hits
        if not (prirefs and len(reply.records) < reply.hits):
            notes.listed = read
        elif not is_first_only:
            order = [(len(priref), priref) for priref in ([after] if after else []) + prirefs]
            if order != sorted(set(order)):
                raise AdlibError("The server does not list prirefs in rising order.", url=reading.url)
            reading.follow = [
                Step(step.kind, step.chain, step.number + 1, {"after": prirefs[-1], "read": read}, Rank.CHAIN)
            ]
        return reading


def _page(start: int, limit: int) -> Step:
    return Step(LIST, LIST, start, {"limit": limit})


def _recovery(place: int, priref: str) -> Step:
    return Step(RECOVERY, "position", place, {"place": place, "identifier": priref}, Rank.RECORD)
