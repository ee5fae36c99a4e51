"""A derived dataset that follows a harvested one by itself, and gets a new crosswalk every other round."""

from harvesting import controls
from harvesting.models import Source
from harvesting.producers.derived import inputs
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvesting.review.reports.flow import flow_of
from harvestsite.demo.files import FileSource
from tests.faults.audit import expect
from tests.faults.harvests import Download
from tests.harvesting.producers.derived.hub import SCHEMA, sheet, text_of

NAME = "derived"
STYLESHEET = sheet("$edition, .//title", '<xsl:param name="edition"/>')


class Derived(Download):
    name, size, edition = "derived-input", 3200, 0

    def make_source(self):
        self.titles |= dict.fromkeys(range(1, 200, 10), "skip") | dict.fromkeys(range(2, 200, 10), "BAD")
        return FileSource({})

    def end_round(self, patience):
        super().end_round(patience)
        if self.rounds % 2:
            self.edition = self.rounds
            change = DerivedSettingsChange(
                [self.name], stylesheet=STYLESHEET, schemas=[SCHEMA], params={"edition": str(self.edition)}
            )
            self.installation.hand_in(lambda: controls.derive(NAME, change))
        self.installation.wait(lambda: not inputs.busy([NAME]).exists(), f"{NAME} to follow", patience)
        self.installation.read(self.check_derived)

    def check_derived(self):
        source = Source.named(NAME)
        what, dataset = f"run {source.harvest_count} of {NAME}", source.dataset
        bad = {str(number) for number, title in self.titles.items() if title == "BAD"}
        good = {str(n): f"{self.edition} {title}" for n, title in self.titles.items() if title not in ("skip", "BAD")}
        expect(f"the state after {what} ({source.error})", dataset.state, "idle")
        expect(f"the records after {what}", {r.identifier: text_of(r.content) for r in dataset.records.live()}, good)
        expect(f"the failed records after {what}", {str(record) for record in dataset.failed_records.all()}, bad)
        flow, left_out = flow_of(dataset), len(self.titles) - len(good) - len(bad)
        expect(f"the report after {what}", (flow["left_out"], flow["pending"]), (left_out, 0))
        if (run := source.last_harvest).is_full:
            counts = (run.added + run.changed + run.unchanged, run.failed, run.left_out, run.attempt)
            expect(f"the counts of {what}", counts, (len(good), len(bad), left_out, 1))
