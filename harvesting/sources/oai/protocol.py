from datasets.incoming import Incoming
from harvesting.sources.base import (
    LIST,
    RECOVERY,
    BadRecord,
    Gone,
    Json,
    Ledger,
    Protocol,
    Reading,
    Report,
    Stale,
    Step,
    Verdict,
)
from harvesting.sources.oai import dates, review, survey
from harvesting.sources.oai.lists import ListPage, fall_back
from harvesting.sources.oai.replies import OaiError, ask
from harvesting.sources.oai.walk import IDENTIFIERS, Role, Walk
from harvesting.sources.options import IGNORE_COUNTS, OVERLAP, Option
from harvesting.sources.replies import clock_of, take_parameters
from harvestsite.core import xml
from harvestsite.core.errors import RemoteError

IDENTIFY = "identify"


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
            return self._get_record(step.position["identifier"])
        return ListPage(self, self._whole(), step, is_repeat).read()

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
            return fall_back(self._whole())
        if step.kind == IDENTIFIERS:  # a retry of this page alone would never try the list again
            raise Stale(f"A page stayed bad, and its identifiers could not be listed either: {error}", url=error.url)
        return None

    def probe(self) -> None:
        """Identify often works while the database behind it is down, so a record that came before is better."""
        try:
            self._get_record(self.facts["known"]) if "known" in self.facts else ask(self.http, self.url, "Identify", {})
        except (OaiError, Gone):
            return

    def _whole(self) -> Walk:
        low, high = (dates.seconds(at) if at else None for at in (self.scope.start, self.scope.until))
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
        params = {"metadataPrefix": self.options["prefix"], "identifier": identifier}
        try:
            reply = ask(self.http, self.url, "GetRecord", params, split=self.continue_on_error)
        except OaiError as error:
            if error.code == "idDoesNotExist":
                raise Gone(str(error), url=error.url, raw=error.raw) from None
            raise
        items = [item for item in reply.items("GetRecord") if item.identifier == identifier]
        missing = BadRecord(
            "The reply does not hold the record that was asked for.", identifier, raw=reply.response.body
        )
        return Reading(reply.response.url, items or [missing], warnings=reply.repairs)
