"""One page of ListRecords or ListIdentifiers, and the steps that follow from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from datasets.incoming import Incoming
from harvesting.sources.base import LIST, Item, Protocol, Rank, Reading, Step
from harvesting.sources.oai import dates, review, survey, windows
from harvesting.sources.oai.replies import OaiError, Reply, glance, read_header, read_reply
from harvesting.sources.oai.walk import Role, Walk
from harvestsite.core.errors import Misconfigured, Refused, Temporary
from harvestsite.core.http import Response

LONG_DETOUR = 500
"""With more records than this behind a bad page, windows are cheaper than a request for each."""
DETOUR_PARTS = 6


def fall_back(whole: Walk) -> Reading:
    return Reading(
        follow=[review.plain_chain(whole)],
        facts={"plain": True},
        phase="Listing records",
        warnings=["Date windows did not work with this source, so the list was read as one chain."],
    )


@dataclass
class ListPage:
    source: Protocol
    whole: Walk
    step: Step
    is_repeat: bool = False

    def __post_init__(self) -> None:
        self.walk, self.facts, self.options = Walk(**self.step.position), self.source.facts, self.source.options
        self.verb = "ListRecords" if self.step.kind == LIST else "ListIdentifiers"

    def read(self) -> Reading:
        walk = self.walk
        if self.facts.get("plain") and not walk.is_whole:
            return Reading()
        params = walk.params(self.options["prefix"], self.options["set"], self.facts["unit"])
        response = self.source.http.get(self.source.url, {"verb": self.verb, **params})
        if early := self._hand_on_early(response):
            return early
        try:
            reply = read_reply(response, self.verb, split=self.source.continue_on_error)
        except OaiError as error:
            return self._answer_error(error)
        except Refused as error:
            if walk.token and error.status in (400, 404, 410, 422) and self.source.scope.attempt > 1:
                return Reading(follow=[walk.restart(self.step, str(error))])  # an expired token, in other words
            raise
        return self._take(reply)

    def _hand_on_early(self, response: Response) -> Reading | None:
        """In the middle of a lone chain nothing but the token decides the next step, so parsing can wait for it."""
        walk = self.walk
        is_ordinary = self.step.kind == LIST and walk.is_whole and walk.token and not self.is_repeat
        if not (is_ordinary and "known" in self.facts and (seen := glance(response))):
            return None
        token, records = seen
        reading = Reading(response.url, follow=[walk.onward(self.step, token, records, self.source.url)])

        def items() -> Iterator[Item]:
            reply = read_reply(response, self.verb, split=self.source.continue_on_error)
            if reply.token != token:
                raise Temporary(f"The reply from {response.url} has two resumption tokens.", url=response.url)
            reading.warnings += reply.repairs
            reading.notes["size"] = reply.size
            yield from self._items(reply)

        reading.items = items()
        return reading

    def _items(self, reply: Reply) -> Iterator[Item]:
        return reply.items(f"page {self.step.number + 1} of {self.step.chain}")

    def _take(self, reply: Reply) -> Reading:
        step, walk = self.step, self.walk
        reading = Reading(reply.response.url, warnings=reply.repairs)
        if step.kind == review.RECOUNT:
            reading.notes["recount"], reading.total = reply.size, reply.size
            return reading
        stamps = self._stamps(reply)
        if not walk.is_whole and windows.strays(walk, stamps, self.facts["started"], self.facts["unit"]):
            return fall_back(self.whole)
        if step.kind == LIST:
            self._take_records(reading, reply)
        else:
            walk = walk.watching_for_circles(step, self._take_identifiers(reading, reply), self.source.url)
        if self.is_repeat and (walk.is_cursor or reply.token == walk.token != ""):
            reading.notes["may_have_skipped"] = True
        if reply.token and not self._cut(reading, reply, stamps):
            reading.follow = [walk.onward(step, reply.token, len(reply.entries), self.source.url)]
        return reading

    def _stamps(self, reply: Reply) -> list[int]:
        """A first page's are a sample to cut by. Later, the extremes show whether a token has lost its window."""
        texts = [] if self.step.number and self.walk.is_whole else reply.datestamps()
        if self.step.number and texts:
            texts = [min(texts), max(texts)]
        return [at for at in map(dates.parse, texts) if at is not None]

    def _take_records(self, reading: Reading, reply: Reply) -> None:
        reading.items = self._items(reply)
        if self.walk.role == Role.CATCH_UP:
            reading.notes["caught"] = len(reply.entries)
        if self.walk.is_whole:
            reading.notes["size"] = reply.size
        if self.walk.is_whole and self.step.number == 0 and reply.size and reply.entries:
            reading.total, reading.total_pages = reply.size, math.ceil(reply.size / len(reply.entries))
            reading.facts["total"] = reply.size
        if "known" not in self.facts:  # one record that works, to probe with
            reading.items = list(reading.items)
            if known := next((item for item in reading.items if isinstance(item, Incoming)), None):
                reading.facts["known"] = known.identifier

    def _take_identifiers(self, reading: Reading, reply: Reply) -> list[str]:
        headers = [header for entry in reply.entries if (header := read_header(entry, reply.ns)).identifier]
        reading.items = [header for header in headers if header.content is None]
        reading.listed = [header.identifier for header in headers if header.content is not None]
        reading.phase = "Checking identifiers"
        if self.walk.is_whole:
            reading.notes["listed_size"] = reply.size
            reading.total = None if "total" in self.facts else reply.size
        return [header.identifier for header in headers]

    def _cut(self, reading: Reading, reply: Reply, stamps: list[int]) -> bool:
        """Only on a first page: cutting in mid-walk would fetch pages twice."""
        walk, facts, size, own = self.walk, self.facts, reply.size, f"cut {self.step.chain}"
        if self.step.number or not (size and reply.entries) or facts.get("plain") or self.options["ignore_counts"]:
            return False
        parts = 0
        if walk.is_detour and size - walk.read > LONG_DETOUR:
            parts = DETOUR_PARTS
        elif self.step.kind == LIST and walk.role in (Role.ROOT, Role.WINDOW):
            spent = sum(cost for name, cost in facts.items() if name.startswith("cut ") and name != own)
            total = facts.get("total", size)
            parts = windows.parts_for(size, len(reply.entries), total, self.source.connections, spent)
        cuts = windows.cut(walk, stamps, size, parts, (facts.get("earliest") or 0, facts["started"]), facts["unit"])
        if cuts:
            starts = [window.start(LIST, f"window {window.low} {window.high}") for window in cuts]
            reading.follow = [replace(start, rank=Rank.PART) for start in starts] if walk.depth else starts
            reading.facts[own] = len(cuts)
            reading.listed, reading.phase = [], "Listing records in date windows"
        return bool(cuts)

    def _answer_error(self, error: OaiError) -> Reading:
        step, walk = self.step, self.walk
        if walk.token:
            if error.code == "noRecordsMatch":
                return Reading(error.url)
            if error.code not in ("badResumptionToken", "badArgument"):
                raise error
            warning = "A resumption token expired, so its list was started again."
            return Reading(error.url, follow=[walk.restart(step, str(error))], warnings=[warning])
        is_opening = step.kind == LIST and walk.is_whole
        if error.code == "noRecordsMatch" and not (walk.is_detour and walk.read):  # else it denies what it just gave
            if is_opening and not self.source.scope.mark:
                self._blame_settings(error)
            return Reading(error.url, notes={"is_empty": True})
        if not walk.is_whole:
            return fall_back(self.whole)
        if not is_opening:
            raise error
        self._blame_settings(error)
        if error.code == "badArgument" and (walk.low, walk.high) != (None, None) and self.facts["unit"] != dates.DAY:
            follow = [walk.start(LIST, f"{step.chain} by day")]
            return Reading(follow=follow, facts={"unit": dates.DAY}, warnings=["The source takes dates only as days."])
        hint = "Check the address, format and set with `harvestsite check-source`."
        raise Misconfigured(f"{error} {hint}", url=error.url)

    def _blame_settings(self, error: OaiError) -> None:
        http, url = self.source.http, self.source.url
        survey.refuse_unknown_format(http, url, self.options["prefix"], certain=error.code == "cannotDisseminateFormat")
        if self.options["set"]:
            survey.refuse_unknown_set(http, url, self.options["set"], certain=error.code == "noSetHierarchy")
