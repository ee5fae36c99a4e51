import math

from datasets.incoming import Incoming
from harvestsite.core import xml
from harvestsite.core.errors import Misconfigured, Refused, RemoteError

from ..base import RECOVERY, BadRecord, Gone, Json, Ledger, Protocol, Reading, Report, Stale, Step, Verdict
from ..options import IGNORE_COUNTS, OVERLAP, Option
from ..replies import clock_of, take_parameters
from . import dates, review, survey, windows
from .replies import OaiError, Reply, ask, read_header
from .walk import IDENTIFIERS, LIST, Role, Walk

IDENTIFY = "identify"
LONG_DETOUR = 500
"""With more records than this behind a bad page, windows are cheaper than a request for each."""
DETOUR_PARTS = 6


class OaiPmh(Protocol):
    label = "OAI-PMH"
    declared = (
        Option("prefix", "Format", "The metadataPrefix to harvest.", "oai_dc", selects=True),
        Option("set", "Set", "Harvest only this setSpec.", selects=True),
        OVERLAP,
        IGNORE_COUNTS,
    )

    @classmethod
    def split_url(cls, url: str) -> tuple[str, Json]:
        url, given = take_parameters(
            url, {"verb", "metadataprefix", "set", "from", "until", "identifier", "resumptiontoken"}
        )
        names = {"metadataprefix": "prefix", "set": "set"}
        return url, {option: given[name] for name, option in names.items() if given.get(name)}

    def check(self) -> Report:
        identity = survey.identify(self.http, self.url)
        shown = {"granularity": "granularity", "deletions": "deletedRecord", "earliest": "earliestDatestamp"}
        report = Report(identity.text("repositoryName"), {name: identity.text(tag) for name, tag in shown.items()})
        try:
            report.formats = survey.formats(self.http, self.url)
            report.sets, are_all = survey.sets(self.http, self.url)
            report.warnings += [] if are_all else ["The source has more sets than are shown."]
        except RemoteError as error:
            report.warnings.append(str(error))
        self.facts = {"started": 0, "unit": dates.DAY}
        first = self._read_page(Walk(Role.PLAIN).start(LIST, "check"), is_repeat=False)
        items = list(first.items)
        report.total = first.total or (None if first.follow else len(items))
        report.sample = next((item for item in items if isinstance(item, Incoming) and item.content), None)
        report.warnings += first.warnings
        return report

    def begin(self) -> list[Step]:
        return [Step(IDENTIFY, IDENTIFY)]

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        if step.kind == IDENTIFY:
            return self._identify()
        if step.kind == RECOVERY:
            return self._get_record(step.position["identifier"])
        return self._read_page(step, is_repeat)

    def review(self, ledger: Ledger) -> list[Step] | Verdict:
        return review.review(ledger, self.facts, self._whole(), ignore_counts=self.options["ignore_counts"])

    def rescue(self, step: Step, error: RemoteError) -> Reading | None:
        if step.kind == IDENTIFY:
            return None
        if step.kind == review.RECOUNT:
            return Reading()
        if step.chain.startswith("verify"):
            return Reading(is_skipped=True)
        walk = Walk(**step.position)
        if step.kind == LIST and self.continue_on_error:
            detour = Walk(walk.role, walk.low, walk.high, read=walk.read, is_detour=True, depth=walk.depth)
            return Reading(follow=[detour.start(IDENTIFIERS, f"identifiers of {step.chain}")])
        if not (walk.is_whole or walk.token):  # perhaps the server chokes on dates
            return self._fall_back()
        if step.kind == IDENTIFIERS:  # a retry of this page alone would never try the list again
            raise Stale(f"A page stayed bad, and its identifiers could not be listed either: {error}", url=error.url)
        return None

    def has_records(self, step: Step) -> bool:
        return step.kind == LIST

    def probe(self) -> None:
        """Identify often works while the database behind it is down, so a record that came before is better."""
        try:
            self._get_record(self.facts["known"]) if "known" in self.facts else ask(self.http, self.url, "Identify", {})
        except (OaiError, Gone):
            return

    def _ask(self, verb: str, params: dict[str, str]) -> Reply:
        return ask(self.http, self.url, verb, params, split=self.continue_on_error)

    def _whole(self) -> Walk:
        low, high = (at and dates.seconds(at) for at in (self.scope.start, self.scope.until))
        if self.scope.mark:
            low = self.scope.mark["started"] - max(60 * self.options["overlap_minutes"], self.facts["unit"])
        return Walk(Role.ROOT, low, high)

    def _identify(self) -> Reading:
        reading = Reading(phase="Listing records")
        try:
            reply = survey.identify(self.http, self.url)
        except OaiError as error:
            reading.warnings.append(f"Identify failed, so dates are sent as days: {error}")
            reading.facts = {"started": dates.now(), "unit": dates.DAY}
        else:
            started = dates.parse(xml.text_of(reply.root.find(reply.ns + "responseDate")))
            reading.url, reading.warnings = reply.response.url, reply.repairs
            reading.facts = {
                "started": started or dates.seconds(clock_of(reply.response)),
                "unit": 1 if "hh" in reply.text("granularity").lower() else dates.DAY,
                "earliest": dates.parse(reply.text("earliestDatestamp")),
            }
        # After a crash the first answer stands, since pages may have been read since then.
        self.facts = reading.facts = reading.facts | self.facts
        reading.follow = [self._whole().start(LIST, "list")]
        return reading

    def _get_record(self, identifier: str) -> Reading:
        try:
            reply = self._ask("GetRecord", {"metadataPrefix": self.options["prefix"], "identifier": identifier})
        except OaiError as error:
            if error.code == "idDoesNotExist":
                raise Gone(str(error), url=error.url, raw=error.raw) from None
            raise
        items = [item for item in reply.items("GetRecord") if item.identifier == identifier]
        missing = BadRecord(
            "The reply does not hold the record that was asked for.", identifier, raw=reply.response.body
        )
        return Reading(reply.response.url, items or [missing], warnings=reply.repairs)

    def _read_page(self, step: Step, is_repeat: bool) -> Reading:
        walk = Walk(**step.position)
        if self.facts.get("plain") and not walk.is_whole:
            return Reading()
        params = walk.params(self.options["prefix"], self.options["set"], self.facts["unit"])
        try:
            reply = self._ask("ListRecords" if step.kind == LIST else "ListIdentifiers", params)
        except OaiError as error:
            return self._answer_error(step, walk, error)
        except Refused as error:
            if walk.token and error.status in (400, 404, 410, 422) and self.scope.attempt > 1:
                return Reading(follow=[walk.restart(step, str(error))])  # an expired token, in other words
            raise
        reading = Reading(reply.response.url, warnings=reply.repairs)
        if step.kind == review.RECOUNT:
            reading.notes["recount"], reading.total = reply.size, reply.size
            return reading
        needs_stamps = step.number == 0 or not walk.is_whole
        stamps = [at for at in map(dates.parse, reply.datestamps()) if at is not None] if needs_stamps else []
        if not walk.is_whole and windows.strays(walk, stamps, self.facts["started"], self.facts["unit"]):
            return self._fall_back()
        entries = len(reply.entries)
        if step.kind == LIST:
            self._take_records(reading, reply, step, walk, entries)
        else:
            walk = self._take_identifiers(reading, reply, step, walk)
        reading.notes["may_have_skipped"] = (is_repeat and (walk.is_cursor or reply.token == walk.token != "")) or None
        if reply.token and not self._cut(reading, step, walk, stamps, reply.size, entries):
            reading.follow = [walk.onward(step, reply.token, entries, self.url)]
        return reading

    def _take_records(self, reading: Reading, reply: Reply, step: Step, walk: Walk, entries: int) -> None:
        reading.items = reply.items(f"page {step.number + 1} of {step.chain}")
        if walk.role == Role.CATCH_UP:
            reading.notes["caught"] = entries
        if walk.is_whole:
            reading.notes["size"] = reply.size
        if walk.is_whole and step.number == 0 and reply.size and entries:
            reading.total, reading.total_pages = reply.size, math.ceil(reply.size / entries)
            reading.facts["total"] = reply.size
        if "known" not in self.facts:
            reading.items = list(reading.items)
            if known := next((item for item in reading.items if isinstance(item, Incoming)), None):
                reading.facts["known"] = known.identifier

    def _take_identifiers(self, reading: Reading, reply: Reply, step: Step, walk: Walk) -> Walk:
        headers = [read_header(header, reply.ns) for header in reply.entries]
        reading.items = [header for header in headers if header.identifier and header.content is None]
        reading.listed = [header.identifier for header in headers if header.identifier and header.content is not None]
        reading.phase = "Checking identifiers"
        if walk.is_whole:
            reading.notes["listed_size"] = reply.size
            reading.total = None if "total" in self.facts else reply.size
        return walk.watching_for_circles(step, [header.identifier for header in headers], self.url)

    def _cut(self, reading: Reading, step: Step, walk: Walk, stamps: list[int], size: int | None, entries: int) -> bool:
        """Only on a first page: cutting in mid-walk would fetch pages twice."""
        if step.number or not (size and entries) or self.facts.get("plain") or self.options["ignore_counts"]:
            return False
        parts = 0
        if walk.is_detour and size - walk.read > LONG_DETOUR:
            parts = DETOUR_PARTS
        elif step.kind == LIST and walk.role in (Role.ROOT, Role.WINDOW):
            spent = sum(
                cost for name, cost in self.facts.items() if name.startswith("cut ") and name != f"cut {step.chain}"
            )
            parts = windows.parts_for(size, entries, self.facts.get("total", size), self.connections, spent)
        span = (self.facts.get("earliest") or 0, self.facts["started"])
        cuts = windows.cut(walk, stamps, size, parts, span, self.facts["unit"])
        if cuts:
            reading.follow = [window.start(LIST, f"window {window.low} {window.high}") for window in cuts]
            reading.facts[f"cut {step.chain}"] = len(cuts)
            reading.listed, reading.phase = [], "Listing records in date windows"
        return bool(cuts)

    def _fall_back(self) -> Reading:
        return Reading(
            follow=[review.plain_chain(self._whole())],
            facts={"plain": True},
            phase="Listing records",
            warnings=["Date windows did not work with this source, so the list was read as one chain."],
        )

    def _answer_error(self, step: Step, walk: Walk, error: OaiError) -> Reading:
        is_opening = step.kind == LIST and walk.is_whole and not walk.token
        has_dates = walk.low is not None or walk.high is not None
        if error.code == "noRecordsMatch":
            if is_opening and not self.scope.mark:
                self._blame_settings(error)
            return Reading(error.url)
        if walk.token:
            if error.code in ("badResumptionToken", "badArgument"):
                return Reading(
                    error.url,
                    follow=[walk.restart(step, str(error))],
                    warnings=["A resumption token expired, so its list was started again."],
                )
            raise error
        if not walk.is_whole:
            return self._fall_back()
        if not is_opening:
            raise error
        self._blame_settings(error)
        if error.code == "badArgument" and has_dates and self.facts["unit"] != dates.DAY:
            follow = [walk.start(LIST, f"{step.chain} by day")]
            return Reading(follow=follow, facts={"unit": dates.DAY}, warnings=["The source takes dates only as days."])
        raise Misconfigured(
            f"{error} Check the address, format and set with `harvestsite check-source`.", url=error.url
        )

    def _blame_settings(self, error: OaiError) -> None:
        survey.refuse_unknown_format(
            self.http, self.url, self.options["prefix"], certain=error.code == "cannotDisseminateFormat"
        )
        if self.options["set"]:
            survey.refuse_unknown_set(self.http, self.url, self.options["set"], certain=error.code == "noSetHierarchy")
