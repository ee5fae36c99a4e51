"""From inputs' records to a derived dataset's. A run and a preview both come through here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from django.conf import settings

from datasets.fields.as_xml import fields_document
from datasets.fields.mapper import Mapper
from datasets.gate.view import OutgoingRecord
from datasets.history.states import State
from datasets.models import Dataset
from datasets.outlets.oai.provenance import Provenance
from datasets.records.incoming import Incoming, unpack_about
from datasets.storing import store
from harvesting.crosswalks import engine
from harvesting.crosswalks.recipes import Recipe, Transformed, Violation
from harvesting.producers.derived import documents
from harvesting.producers.derived.ids import IdTemplate
from harvesting.producers.derived.snapshots import Snapshot
from harvesting.producers.derived.versions import Rules
from harvesting.steps import BadRecord, Remark, Remarked, RemarkKind
from harvestsite.core.db.parts import in_parts
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line, printable, some_of

MOST_REMARKS = 20
SHARED_ID = "Two inputs have a record with this id."
NO_FIELDS = "An XPath field of the input cannot be read."


class InputRecord(NamedTuple):
    """An input's live record."""

    input: Snapshot
    identifier: str
    state: State
    position: int

    @classmethod
    def of(cls, input: Snapshot, entry: OutgoingRecord) -> list["InputRecord"]:
        """One, or none for a tombstone."""
        return [cls(input, entry.identifier, entry.state, entry.position)] if entry.state else []


InputRecords = dict[str, list[InputRecord]]
"""By derived id, the records that lead to it. None: it is deleted. Several: it fails."""
Result = Incoming | BadRecord


class _Reader(NamedTuple):
    """Of one input's records."""

    mapper: Mapper
    provenance: Provenance


@dataclass
class Derivation:
    inputs: Sequence[Snapshot]
    ids: IdTemplate
    rules: Rules
    check_wanted: Callable[[], None] = lambda: None
    _readers: dict[int, _Reader] = field(default_factory=dict)
    _is_abandoned: bool = False

    def prepare(self) -> None:
        """Read all that `results` needs from the database, so that other threads can call it."""
        for each in self.inputs:
            self._reader(each)

    def abandon(self) -> None:
        """End the calls that other threads have under way."""
        self._is_abandoned = True

    def _check(self) -> None:
        if self._is_abandoned:
            raise InterruptedError
        self.check_wanted()

    def originals_for(self, own: Snapshot, entries: Sequence[OutgoingRecord]) -> InputRecords:
        """The originals for the derived ids that these records of one input lead to."""
        before, after = self.ids.around(own.name)
        originals = {f"{before}{entry.identifier}{after}": InputRecord.of(own, entry) for entry in entries}
        return self._with_originals_in([each for each in self.inputs if each != own], originals)

    def originals_on(self, identifiers: Sequence[str]) -> InputRecords:
        return self._with_originals_in(self.inputs, {identifier: [] for identifier in identifiers})

    def _with_originals_in(self, inputs: Sequence[Snapshot], originals: InputRecords) -> InputRecords:
        identifiers = list(originals)
        for each in inputs:
            ids_there = self.ids.ids_in(each.name, identifiers)
            live = each.live_among(list(ids_there.values()))
            if live:
                for identifier, name in ids_there.items():
                    if name in live:
                        originals[identifier] += InputRecord.of(each, live[name])
        return originals

    def results(self, originals: InputRecords) -> Iterator[Result]:
        """One for each id. Content None: the dataset is not to have it."""
        sole = [found[0] for found in originals.values() if len(found) == 1]
        outcomes = iter(self.outcomes(sole))
        for identifier, found in originals.items():
            if len(found) == 1:
                yield self._result(identifier, found[0], next(outcomes))
            else:
                yield _shared(identifier, found) if found else Incoming(identifier, None)

    def unfit_to_keep(self, dataset_id: int, results: Sequence[Result]) -> set[str]:
        """The ids of the failed records whose last good version does not pass the present schemas."""
        schemas = self.rules.recipe.schemas
        if not schemas:
            return set()
        failed = [result.identifier for result in results if isinstance(result, BadRecord)]
        unfit = set()
        for some in in_parts(store.contents_of(dataset_id, failed)):
            contents = [documents.as_xml(content) for _, content in some]
            outcomes = engine.run(Recipe(None, schemas), contents, settings.CROSSWALK_SECONDS, self._check)
            unfit |= {identifier for (identifier, _), outcome in zip(some, outcomes, strict=True) if outcome.problems}
        return unfit

    def outcomes(self, originals: Sequence[InputRecord]) -> list[Transformed]:
        if self.rules.is_empty:
            return [Transformed(original.state.content) for original in originals]
        given: dict[int, bytes] = {}
        outcomes: dict[int, Transformed] = {}
        for place, original in enumerate(originals):
            try:
                given[place] = self.document(original)
            except InvalidInput as error:
                outcomes[place] = Transformed(None, (Violation(NO_FIELDS, str(error)),))
        if given:
            made = engine.run(self.rules.recipe, list(given.values()), settings.CROSSWALK_SECONDS, self._check)
            outcomes |= zip(given, made, strict=True)
        if self.rules.recipe.stylesheet is None:  # JSON is validated as XML, and stays JSON
            return [
                Transformed(c.state.content, outcomes[n].problems, outcomes[n].warnings)
                for n, c in enumerate(originals)
            ]
        return [outcomes[place] for place in range(len(originals))]

    def document(self, original: InputRecord) -> bytes:
        """What the stylesheet is given."""
        if self.rules.recipe.wants_fields:
            xml = fields_document(self._reader(original.input).mapper.map(original.state.content), original.identifier)
        else:
            xml = documents.as_xml(original.state.content)
        return documents.enveloped(original.identifier, original.state, xml) if self.rules.envelope else xml

    def _result(self, identifier: str, original: InputRecord, outcome: Transformed) -> Result:
        state, name = original.state, original.input.name
        warnings = _remarks(RemarkKind.WARNING, outcome.warnings)
        if outcome.problems:
            failures = _remarks(RemarkKind.FAILURE, outcome.problems)
            error = " ".join(dict.fromkeys(failure.message for failure in failures))
            place = f"in {name}" if original.identifier == identifier else f"{one_line(original.identifier)} in {name}"
            return BadRecord(error, identifier, place, outcome.content or state.content, remarks=failures + warnings)
        if outcome.content is None:
            return Remarked(identifier, None, remarks=(Remark(RemarkKind.LEFT_OUT),))
        sets = (name, *(f"{name}:{each}" for each in state.sets))
        about = self._reader(original.input).provenance.about(
            original.identifier,
            state.datestamp,
            state.updated_at,
            state.content,
            unpack_about(state.packed_about),
            is_altered=self.rules.recipe.stylesheet is not None,
        )
        return Remarked(identifier, outcome.content, state.datestamp, sets, about=about, remarks=warnings)

    def _reader(self, of: Snapshot) -> _Reader:
        if of.dataset_id not in self._readers:
            dataset = Dataset.objects.select_related("source").filter(pk=of.dataset_id).first() or Dataset()
            self._readers[of.dataset_id] = _Reader(Mapper(dataset.custom_fields), Provenance.of(dataset))
        return self._readers[of.dataset_id]


def _remarks(kind: RemarkKind, problems: Sequence[Violation]) -> tuple[Remark, ...]:
    """One for each rule, however often the record breaks it."""
    if not problems:
        return ()
    first = {problem.rule: problem for problem in reversed(problems)}
    rules = list(dict.fromkeys(problem.rule for problem in problems))[:MOST_REMARKS]
    return tuple(Remark(kind, printable(rule), printable(first[rule].message)) for rule in rules)


def _shared(identifier: str, originals: Sequence[InputRecord]) -> BadRecord:
    names = sorted(original.input.name for original in originals)
    listed = f"{some_of(names[:-1])} and {names[-1]}"
    error = f"The inputs {listed} each have a record with this id. An id template with {{dataset}} keeps them apart."
    # One for each record of an input, so that a report's counts add up.
    remarks = tuple(Remark(RemarkKind.FAILURE, SHARED_ID, error) for _ in originals)
    return BadRecord(error, identifier, f"in {listed}", remarks=remarks)
