"""A run's pages. Each input is a chain whose next page starts before this one is derived, so they run side by side."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

from datasets.records.incoming import Incoming
from datasets.storing import store
from harvesting.crosswalks.recipes import EngineError
from harvesting.producers.derived import remarks, versions
from harvesting.producers.derived.derivation import Derivation, InputRecords
from harvesting.producers.derived.ids import IdTemplate
from harvesting.producers.derived.planning import RunPlan
from harvesting.protocols.base import Report
from harvesting.protocols.derived import Derived
from harvesting.steps import LIST, Item, Json, Omitted, PageLog, Reading, Step, Verdict
from harvestsite.core.errors import Misconfigured, Refused

PAGE_RECORDS, RETRIED_AT_ONCE = 1000, 200
PHASE = "Deriving"


class Deriving(Derived):
    @cached_property
    def plan(self) -> RunPlan:
        return RunPlan.of(self.facts)

    @cached_property
    def derivation(self) -> Derivation:
        return Derivation(
            [each.snapshot for each in self.plan.stretches],
            IdTemplate(self.options["id_template"]),
            versions.rules_of(self.plan.dataset_id, self.options["crosswalk"]),
            self.limits.check_wanted,
        )

    def check(self) -> Report:
        raise Misconfigured("A derived dataset has no source to check. `harvestsite derive NAME --preview` tries it.")

    def begin(self) -> list[Step]:
        return [
            self._step(place, 0, each.after)
            for place, each in enumerate(self.plan.stretches)
            if each.after < each.through
        ]

    def _step(self, place: int, number: int, after: int) -> Step:
        input_range = self.plan.stretches[place]
        through = input_range.snapshot.end_of_page(after, PAGE_RECORDS)
        return Step(LIST, f"input {input_range.name}", number, {"input": place, "after": after, "through": through})

    def recoveries_for(self, failed: Iterable[tuple[str, Json | None]]) -> Iterator[Step]:
        identifiers, number = (identifier for identifier, _ in failed), 0
        while chosen := list(islice(identifiers, RETRIED_AT_ONCE)):
            yield Step(LIST, f"failed in attempt {self.scope.attempt}", number := number + 1, {"identifiers": chosen})

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        if "identifiers" in step.position:
            items = self._items([self.derivation.originals_on(step.position["identifiers"])])
            return Reading(items=items, is_streaming=True)
        place, after, through = (step.position[name] for name in ("input", "after", "through"))
        input_range, snapshot = self.plan.stretches[place], self.derivation.inputs[place]
        follow = [self._step(place, step.number + 1, through)] if through < input_range.through else []
        batches = snapshot.entries(after, through, with_deleted=input_range.with_deleted)
        items = self._items(self.derivation.originals_for(snapshot, entries) for entries in batches)
        return Reading(items=items, follow=follow, phase=PHASE, is_streaming=True)

    def _items(self, batches: Iterable[InputRecords]) -> Iterator[Item]:
        for originals in batches:
            try:
                results = list(self.derivation.results(originals))
                unfit = self.derivation.unfit_to_keep(self.plan.dataset_id, results)
            except EngineError as error:
                raise Refused(str(error)) from None
            gone = [each.identifier for each in results if isinstance(each, Incoming) and each.content is None]
            unknown = {
                name for name, stored in zip(gone, store.rows_of(self.plan.dataset_id, gone), strict=True) if not stored
            }
            for each in results:
                if each.identifier in unfit:
                    yield Incoming(each.identifier, None)
                yield Omitted(each.identifier, getattr(each, "remarks", ())) if each.identifier in unknown else each

    def review(self, log: PageLog) -> Verdict:
        return Verdict(
            self.plan.mark, self.plan.gaps, warnings=remarks.warnings_of(self.plan.dataset_id, self.plan.number)
        )
