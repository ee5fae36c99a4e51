"""One record through a crosswalk, to see input and output side by side."""

from dataclasses import dataclass

from datasets.history.states import State
from datasets.incoming import Incoming, pack
from harvesting.deriving.derivation import Claim, Derivation, Result
from harvesting.deriving.preview import state_of, stored
from harvesting.deriving.snapshots import Snapshot
from harvesting.sources.items import BadRecord, Kind
from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.text import one_line


@dataclass(frozen=True)
class Trial:
    claim: Claim
    given: bytes
    """What the stylesheet was given."""
    result: Result
    output: bytes | None
    """Also where it is invalid."""
    before: State | None
    """What the derived dataset has now."""

    @property
    def outcome(self) -> str:
        if isinstance(self.result, BadRecord):
            return "failed"
        if (after := self.after) is None:
            return "left_out"
        return "added" if self.before is None else "unchanged" if after.digest == self.before.digest else "changed"

    @property
    def after(self) -> State | None:
        return state_of(pack([self.result])[0]) if isinstance(self.result, Incoming) else self.before

    def messages(self, kind: Kind) -> list[str]:
        return list(dict.fromkeys(each.message for each in getattr(self.result, "remarks", ()) if each.kind == kind))


def try_record(dataset_id: int, derivation: Derivation, identifier: str = "", *, takes_next: bool = False) -> Trial:
    """By its derived id or its id in an input. By default the first, and with `takes_next` the one after it."""
    claim = _find(derivation, identifier) if identifier else None
    if claim is None or takes_next:
        claim = _after(derivation, claim) or _after(derivation, None)
    if claim is None:
        raise NotFound("The inputs have no records to try yet.")
    before, after = derivation.ids.around(claim.input.name)
    [result] = derivation.results(derivation.claims_on([f"{before}{claim.identifier}{after}"]))
    try:
        given = derivation.document(claim) if derivation.rules.recipe.stylesheet else claim.state.content
    except InvalidInput:  # the result says why
        given = claim.state.content
    if isinstance(result, BadRecord):
        output = result.raw if result.raw != claim.state.content else None
    else:
        output = result.content
    return Trial(claim, given, result, output or None, stored(dataset_id, result.identifier))


def _find(derivation: Derivation, identifier: str) -> Claim:
    if claims := derivation.claims_on([identifier])[identifier]:
        return claims[0]
    for each in derivation.inputs:
        if entry := each.live_among([identifier]).get(identifier):
            return Claim.of(each, entry)[0]
    raise NotFound(f"No input has a record {one_line(identifier)!r}.")


def _after(derivation: Derivation, claim: Claim | None) -> Claim | None:
    inputs: list[Snapshot] = list(derivation.inputs)
    for each in inputs[inputs.index(claim.input) if claim else 0 :]:
        after = claim.position if claim and each == claim.input else 0
        for entries in each.entries(after, each.end_of_page(after, 1, with_deleted=False), with_deleted=False):
            if claims := Claim.of(each, entries[0]):
                return claims[0]
    return None
