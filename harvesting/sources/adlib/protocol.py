"""Pages by offset, which run side by side once the number of hits is known."""

import math

from datasets.incoming import Incoming
from harvesting.sources.adlib import search
from harvesting.sources.adlib.replies import AdlibError, Reply, read_reply
from harvesting.sources.base import (
    LIST,
    RECOVERY,
    Gone,
    Json,
    Ledger,
    Protocol,
    Rank,
    Reading,
    Report,
    Stale,
    Step,
    Verdict,
)
from harvesting.sources.options import IGNORE_COUNTS, IGNORE_COUNTS_HINT, OVERLAP, Option
from harvesting.sources.replies import clock_of, take_parameters
from harvestsite.core.errors import Misconfigured, RemoteError, Temporary

PAGE_IDS, ALL_IDS = "identifiers of a page", "identifiers"
IDS_A_PAGE = 1000


class Adlib(Protocol):
    label = "AdLib"
    declared = (
        Option("database", "Database", "The AdLib database, such as collect.", required=True, selects=True),
        Option("search", "Search", "Harvest only what this AdLib search finds.", "all", selects=True),
        Option("page_size", "Page size", "Records to ask for at a time.", 50, least=1, most=10_000),
        Option(
            "time_zone",
            "Time zone",
            "The server's. Without it, increments overlap by a day.",
            validate=search.zone_named,
        ),
        Option(
            "date_format",
            "Date format",
            "Old servers want YYYYMMDD.",
            "YYYY-MM-DD HH:MM:SS",
            validate=search.strftime_pattern,
        ),
        OVERLAP,
        IGNORE_COUNTS,
    )

    @classmethod
    def split_url(cls, url: str) -> tuple[str, Json]:
        url, given = take_parameters(url, {"database", "search", "limit", "startfrom", "xmltype", "output", "fields"})
        return url, {name: given[name] for name in ("database", "search") if given.get(name)}

    def check(self) -> Report:
        report = Report(details={"database": self.options["database"], "search": self.options["search"]})
        try:
            reply = self._first_page(1)
        except AdlibError as error:
            reply = self._ask(self._search(), 1, 1, ids_only=True)
            report.warnings.append(f"The search works, but its first record cannot be read: {error}")
        else:
            report.sample = next((item for item in reply.items(1) if isinstance(item, Incoming)), None)
        report.total, report.warnings = reply.hits, report.warnings + reply.repairs
        return report

    def begin(self) -> list[Step]:
        return [_page(1, self.options["page_size"])]

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        if step.kind == RECOVERY:
            return self._read_record(step.position)
        if step.kind == ALL_IDS:
            return self._read_all_ids(step)
        start, limit, ids_only = step.number, step.position["limit"], step.kind == PAGE_IDS
        is_first = start == 1
        reply = (
            self._first_page(limit) if is_first and not ids_only else self._ask(self._search(), start, limit, ids_only)
        )
        reading = Reading(reply.response.url, warnings=reply.repairs, notes={"hits": reply.hits})
        received, hits = len(reply.records), reply.hits
        if not received and start <= hits:
            raise Temporary(
                f"{reading.url} announced {hits} hits but gave no records.", url=reading.url, raw=reply.response.body
            )
        if ids_only:
            reading.follow = [_recovery(place, priref) for place, priref in enumerate(reply.prirefs(), start)]
        else:
            reading.items = reply.items(start)
        if is_first:  # the server may cap the limit, so what it gave sets the stride
            stride = received or limit
            reading.follow += [_page(place, stride) for place in range(1 + stride, hits + 1, stride)]
            reading.total, reading.total_pages, reading.phase = hits, math.ceil(hits / stride), "Listing records"
            reading.facts = {"started": self.facts.get("started") or clock_of(reply.response).isoformat(), "hits": hits}
        elif received < limit and start + received <= hits:
            reading.follow.append(_page(start + received, limit - received))
        return reading

    def rescue(self, step: Step, error: RemoteError) -> Reading | None:
        if step.kind == ALL_IDS:
            return Reading(is_skipped=True)
        if not self.continue_on_error:
            return None
        if step.kind == LIST:
            return Reading(follow=[Step(PAGE_IDS, PAGE_IDS, step.number, step.position)])
        if step.number == 1:
            raise Stale(
                f"The first page stayed bad, and its prirefs could not be listed either: {error}", url=error.url
            )
        end = min(step.number + step.position["limit"], self.facts["hits"] + 1)
        return Reading(follow=[_recovery(place, "") for place in range(step.number, end)])

    def probe(self) -> None:
        self._ask(self._search(), 1, 1, ids_only=True)

    def review(self, ledger: Ledger) -> list[Step] | Verdict:
        sizes, met = ledger.noted("hits"), ledger.distinct + ledger.unidentified
        ignore_counts = self.options["ignore_counts"]
        # One record gone and one new shift the offsets between them, and leave the count right.
        has_shifted = len(set(sizes)) > 1 or ledger.repeated > 0 or any(ledger.noted("shifted"))
        if (has_shifted or (met < sizes[0] and not ignore_counts)) and not ledger.has(ALL_IDS):
            return [Step(ALL_IDS, ALL_IDS)]
        verdict = Verdict(mark={"started": self.facts["started"]})
        expected = [*sizes[:1], *ledger.noted("listed_hits")][-1]
        if met < expected and not ignore_counts:
            verdict.gaps.append(f"The source announced {expected} records but gave {met}. {IGNORE_COUNTS_HINT}")
        if ledger.skipped:
            verdict.gaps.append("The list of prirefs, which would show what is missing, could not be read.")
            verdict.mark = None
        return verdict

    def _search(self, *clauses: str, with_dates: bool = True) -> str:
        dates = search.date_clauses(self.scope, self.options) if with_dates else []
        return search.combine(self.options["search"], [*dates, *clauses])

    def _ask(self, query: str, start: int, limit: int, ids_only: bool = False) -> Reply:
        params = {"database": self.options["database"], "search": query, "xmltype": "grouped"}
        params |= {"limit": limit, "startfrom": start} | ({"fields": "priref"} if ids_only else {})
        return read_reply(self.http.get(self.url, params), split=self.continue_on_error)

    def _first_page(self, limit: int) -> Reply:
        """An error here is a bad record, unless the same search fails for bare prirefs too."""
        try:
            return self._ask(self._search(), 1, limit)
        except AdlibError as error:
            if self._finds(self._search()):
                raise
            if search.date_clauses(self.scope, self.options) and self._finds(self._search(with_dates=False)):
                raise Misconfigured(f"{error} The server refuses the date: try --date-format YYYYMMDD.") from None
            if self.scope.mark:  # this very search has worked before, so the server is in trouble
                raise
            raise Misconfigured(f"{error} Check --database and --search.", url=error.url) from None

    def _finds(self, query: str) -> bool:
        try:
            self._ask(query, 1, 1, ids_only=True)
        except AdlibError:
            return False
        return True

    def _read_record(self, position: Json) -> Reading:
        wanted, place = position.get("identifier", ""), position.get("place")
        if place:
            reply = self._ask(self._search(), place, 1)
            notes = {"shifted": True} if not reply.records or (wanted and reply.prirefs() != [wanted]) else {}
            return Reading(reply.response.url, reply.items(place), warnings=reply.repairs, notes=notes)
        reply = self._ask(self._search(f"priref = {search.quoted(wanted)}", with_dates=False), 1, 1)
        if reply.prirefs() != [wanted]:
            raise Gone(f"The search no longer finds priref {wanted}.", url=reply.response.url, raw=reply.response.body)
        return Reading(reply.response.url, reply.items(1), warnings=reply.repairs)

    def _read_all_ids(self, step: Step) -> Reading:
        """By priref rather than by offset, so that changes meanwhile cannot shift it."""
        after = step.position.get("after")
        reply = self._ask(
            self._search(*([f"priref > {search.quoted(after)}"] if after else [])), 1, IDS_A_PAGE, ids_only=True
        )
        prirefs = list(filter(None, reply.prirefs()))
        reading = Reading(reply.response.url, listed=prirefs, warnings=reply.repairs, phase="Checking identifiers")
        reading.notes = {} if after else {"listed_hits": reply.hits}
        if prirefs and len(reply.records) < reply.hits:
            order = [(len(priref), priref) for priref in ([after] if after else []) + prirefs]
            if order != sorted(set(order)):
                raise AdlibError(f"{reading.url} does not list prirefs in rising order.", url=reading.url)
            reading.follow = [Step(ALL_IDS, ALL_IDS, step.number + 1, {"after": prirefs[-1]}, Rank.CHAIN)]
        return reading


def _page(start: int, limit: int) -> Step:
    return Step(LIST, LIST, start, {"limit": limit})


def _recovery(place: int, priref: str) -> Step:
    return Step(RECOVERY, "position", place, {"place": place, "identifier": priref}, Rank.RECORD)
