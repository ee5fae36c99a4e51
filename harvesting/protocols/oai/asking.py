"""Asks for a page of a list in the way that this repository understands."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

from harvesting.protocols.oai import dates
from harvesting.protocols.oai.facts import Beside, OaiBase
from harvesting.protocols.oai.replies import OaiError, Reply, read_reply
from harvesting.protocols.oai.walk import Walk
from harvesting.steps import Json
from harvestsite.core.errors import Refused, RemoteError, Temporary
from harvestsite.core.reading.http import Barred, Response


class Range(Enum):
    """What lies behind an error for a range of dates."""

    EMPTY = auto()
    SEEMS_EMPTY = auto()
    """Both verbs give an error for it, and none for a wider range."""
    HAS_RECORDS = auto()
    UNKNOWN = auto()


def is_an_answer(error: RemoteError) -> bool:
    """The repository itself replied, and not that it is in trouble or wants a rest."""
    if isinstance(error, Temporary):
        return error.status is None and bool(error.raw)
    return isinstance(error, Refused) and not isinstance(error, Barred) and error.status is not None


@dataclass
class Asker:
    source: OaiBase
    walk: Walk
    verb: str

    def params(self, beside: str = "") -> dict[str, str]:
        options, token = self.source.options, self.walk.token
        walk, unit = self.walk, self.source.facts.unit
        if walk.low is None and (start := self.source.facts.needs_from) is not None:
            walk, unit = replace(walk, low=start), dates.DAY if walk.high is None else unit
        opening = walk.params(options["prefix"], options["set"], unit)
        if not token:
            return opening
        beside = beside or self.source.facts.beside_token
        extra: Json = {Beside.EVERYTHING: opening, Beside.PREFIX: {"metadataPrefix": options["prefix"]}}
        return {"resumptionToken": token, **extra.get(beside, {})}

    def get(self, beside: str = "") -> Response:
        return self.source.http.get(self.source.url, {"verb": self.verb, **self.params(beside)})

    def parse(self, response: Response) -> Reply:
        return read_reply(response, self.verb, split=self.source.continue_on_error)

    def in_other_ways(self) -> Iterator[tuple[Beside, Reply]]:
        """The replies to the same token with other arguments beside it, leaving out refusals."""
        tried = [self.params()]
        for beside in Beside:
            if self.params(beside) not in tried:
                tried.append(self.params(beside))
                reply = self.attempt(beside)
                if isinstance(reply, Reply):
                    yield beside, reply

    def from_the_beginning(self) -> tuple[int, Reply] | None:
        """Some servers list nothing without `from`. Their earliest datestamp may be wrong, so 1970 is tried first."""
        earliest = self.source.facts.earliest or 0
        for start in dict.fromkeys([min(earliest, 0), earliest]):
            source = replace(self.source, facts=replace(self.source.facts, needs_from=start))
            reply = replace(self, source=source).attempt()
            if isinstance(reply, Reply) and reply.entries:
                return start, reply
        return None

    def look_behind_error(self) -> Range:
        """Many servers have no noRecordsMatch, and give some other error where a range of dates is empty."""
        walk, facts = self.walk, self.source.facts
        listed = replace(self, verb="ListIdentifiers").attempt()
        if isinstance(listed, Reply) and (listed.entries or listed.token):
            return Range.HAS_RECORDS
        low = None if walk.low is None else min(walk.low, facts.earliest or 0)
        high = None if walk.high is None else max(walk.high, facts.started)
        if (low, high) == (walk.low, walk.high):
            return Range.UNKNOWN
        wider = Asker(self.source, replace(walk, low=low, high=high), "ListRecords").attempt()
        if not (isinstance(wider, Reply) and wider.entries):
            return Range.UNKNOWN
        stamps = filter(None, map(dates.parse, wider.datestamps()))
        if any((walk.low or stamp) <= stamp <= (walk.high or stamp) for stamp in stamps):
            return Range.HAS_RECORDS
        is_plain = isinstance(listed, Reply) or (isinstance(listed, OaiError) and listed.code == "noRecordsMatch")
        return Range.EMPTY if is_plain else Range.SEEMS_EMPTY

    def attempt(self, beside: str = "") -> Reply | RemoteError:
        try:
            return self.parse(self.get(beside))
        except RemoteError as error:
            if is_an_answer(error):
                return error
            raise
