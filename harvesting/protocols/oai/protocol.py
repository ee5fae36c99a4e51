from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from datasets.records.incoming import Incoming
from harvesting.protocols.base import Report, Wanted
from harvesting.protocols.oai import dates, fit, ranges, review, survey
from harvesting.protocols.oai.asking import Asker
from harvesting.protocols.oai.errors import give_up
from harvesting.protocols.oai.facts import OaiBase, OaiFacts, OaiNotes, OaiQuirks
from harvesting.protocols.oai.lists import ListPage
from harvesting.protocols.oai.replies import OaiError, Reply, ask
from harvesting.protocols.oai.walk import IDENTIFIERS, Role, Walk
from harvesting.protocols.options import IGNORE_COUNTS, OVERLAP
from harvesting.protocols.replies import clock_of, take_parameters
from harvesting.steps import (
    AUDIT,
    LIST,
    RECOVERY,
    SAMPLE,
    BadRecord,
    Gone,
    Item,
    Json,
    PageLog,
    Reading,
    Stale,
    Step,
    Verdict,
)
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.errors import Busy, Misconfigured, RemoteError, Unreachable
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Barred
from harvestsite.core.stored import dump, load

IDENTIFY = "identify"


class OaiPmh(OaiBase):
    label = "OAI-PMH"
    declared = (
        Setting("prefix", "Format", "The metadata format to ask for, by its OAI-PMH prefix.", "oai_dc", selects=True),
        Setting("set", "Set", "Harvest only this collection of the server, by its code.", selects=True),
        OVERLAP,
        IGNORE_COUNTS,
    )
    counts_tombstones = True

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
            report.sets, report.has_all_sets = survey.sets(self.http, self.url)
            if not report.has_all_sets:
                report.warnings.append("The source has more sets than are shown.")
        except RemoteError as error:
            report.warnings.append(error.notice)
        self.facts = OaiFacts(earliest=dates.parse(identity.text("earliestDatestamp")))
        first = ListPage(self, Walk(Role.PLAIN), Walk(Role.PLAIN).start(LIST, "check")).read()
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
            return self._get_record(step.position["identifier"], is_check=step.position.get("is_check", False))
        return ListPage(self, self._whole(), step, is_repeat).read()

    def review(self, log: PageLog[OaiNotes]) -> list[Step] | Verdict:
        lists = review.ListReview(log, self.facts, self._whole(), ignore_counts=self.options["ignore_counts"])
        step = lists.next_step()
        return [step] if step else lists.verdict()

    def rescue(self, step: Step, error: RemoteError) -> Reading | None:
        if step.kind == IDENTIFY:
            return None
        if step.kind == review.RECOUNT:
            return Reading()
        if step.kind == SAMPLE or step.chain.startswith("verify"):
            return Reading(is_skipped=True)
        walk = Walk(**step.position)
        if step.kind == AUDIT:
            if walk.token or walk.by_records:
                return Reading(is_skipped=True)
            return Reading(follow=[replace(walk, by_records=True).start(AUDIT, f"{step.chain} by records")])
        may_be_a_record = not (isinstance(error, Stale | Misconfigured) or walk.role == Role.REFETCH)
        if step.kind == LIST and self.continue_on_error and may_be_a_record:
            detour = Walk(walk.role, walk.low, walk.high, read=walk.read, is_detour=True, depth=walk.depth)
            if walk.is_whole:  # the plain chain breaks too, so the windows were not to blame
                self.facts.plain_in = 0
            return Reading(follow=[detour.start(IDENTIFIERS, f"identifiers of {step.chain}")])
        if not walk.is_whole:
            return give_up(step, self._whole(), self.facts)
        if step.kind == IDENTIFIERS:  # a retry of this page alone would never try the list again
            message = "A page stayed bad, and its identifiers could not be listed either."
            raise Stale(error.notice, message, url=error.url, status=error.status, raw=error.raw)
        return None

    def can_spare(self, step: Step) -> bool:
        return step.kind not in (IDENTIFY, RECOVERY) and (
            step.kind in (AUDIT, SAMPLE, review.RECOUNT) or not Walk(**step.position).is_whole
        )

    def quirks(self) -> OaiQuirks:
        quirks = load(OaiQuirks, dump(self.facts))
        if self.facts.plain_in == self.scope.attempt:  # the plain chain ran through where the windows had just failed
            quirks.windows_failed_at = dates.now()
        return quirks

    def listing(self, chain: str, *, is_whole: bool) -> Step:
        by_records = self.facts.lacks_identifiers
        return Walk(Role.PLAIN, is_first_only=not is_whole, by_records=by_records).start(AUDIT, chain)

    def catch_up(self) -> Step | None:
        return Walk(Role.REFETCH, self.facts.started).start(LIST, "latest") if self._may_use_dates() else None

    def refetch(self, wanted: Wanted) -> Iterable[Step]:
        start = self._whole().low
        end = self.facts.started
        stamps = (dates.parse(header.datestamp) for header in wanted.headers())
        if start is not None and any(stamp and start <= stamp < end for stamp in stamps):
            self.facts.skips_recent = True
        walks = ranges.cheapest(wanted, by_dates=wanted.round == 0 and self._may_use_dates())
        return [walk.start(LIST, f"refetch {walk.low} {walk.high}") for walk in walks]

    def sample_size(self, listed: int) -> int:
        return min(listed, ranges.USUAL_PAGE)

    def sample(self, wanted: Sequence[Incoming]) -> list[Item]:
        low = dates.parse(wanted[0].datestamp)
        high = dates.parse(wanted[-1].datestamp)
        walk = Walk(Role.REFETCH, low, high) if self._may_use_dates() else Walk(Role.REFETCH)
        reply = Asker(self, walk, "ListRecords").attempt()
        return list(reply.items("the sample")) if isinstance(reply, Reply) else []

    def _may_use_dates(self) -> bool:
        return self.facts.has_windows and not (self.facts.plain or self.facts.dateless)

    def _probe_record(self) -> None:
        """Identify often works while the database behind it is down, so a record that came before is better."""
        try:
            if self.facts.known:
                self._get_record(self.facts.known)
            else:
                ask(self.http, self.url, "Identify", {})
        except (OaiError, Gone):
            return

    def probe(self, step: Step) -> None:
        """A source whose GetRecord never works must still get from its windows to the plain chain."""
        try:
            self._probe_record()
        except RemoteError as error:
            if not self.can_spare(step) or isinstance(error, Busy | Unreachable | Barred):
                raise
            plain = Asker(self, self._whole(), "ListRecords")
            with suppress(OaiError):
                plain.parse(plain.get())

    def _whole(self) -> Walk:
        low, high = (dates.seconds(at) if at else None for at in (self.scope.start, self.scope.until))
        if self.scope.mark and not self.facts.dateless:
            least = dates.DAY if self.facts.skips_recent else self.facts.unit
            low = self.scope.mark["started"] - max(60 * self.options["overlap_minutes"], least)
        return Walk(Role.ROOT, low, high)

    def _identify(self) -> Reading:
        reading = Reading(phase="Listing records")
        try:
            reply = survey.identify(self.http, self.url)
        except OaiError as error:
            reading.warn(error.notice.prefaced("Identify failed, so dates are sent as days:"))
            self.facts.started = self.facts.started or dates.now()
        else:
            reading.url, reading.warnings = reply.response.url, reply.repairs
            if not self.facts.started:  # after a crash the first answer stands, since pages may have been read since
                self._learn_dates(reply)
        reading.follow = [self._whole().start(LIST, "list")]
        return reading

    def _learn_dates(self, identity: Reply) -> None:
        stated = dates.parse(xml.text_of(identity.root.find(identity.ns + "responseDate")))
        clock = dates.seconds(clock_of(identity.response))
        self.facts.started = min(stated or clock, clock)  # one of them may be local time, and too early loses nothing
        self.facts.earliest = dates.parse(identity.text("earliestDatestamp"))
        if "hh" in identity.text("granularity").lower() and not self.facts.takes_only_days:
            self.facts.unit = 1

    def _get_record(self, identifier: str, *, is_check: bool = False) -> Reading:
        params = {"metadataPrefix": self.options["prefix"], "identifier": identifier}
        try:
            reply = ask(self.http, self.url, "GetRecord", params, split=self.continue_on_error)
        except OaiError as error:
            if error.code == "idDoesNotExist" or (is_check and error.code == "cannotDisseminateFormat"):
                raise Gone(error.notice, url=error.url, raw=error.raw) from None
            raise
        items = [item for item in reply.items("GetRecord") if item.identifier == identifier]
        missing = BadRecord(
            "The reply does not hold the record that was asked for.", identifier, raw=reply.response.body
        )
        return Reading(reply.response.url, items or [missing], warnings=reply.repairs + fit.of_one(self, reply))
