"""Each collection is a page and each manifest a recovery. Both are named by their URL, which is what ends a loop."""

import hashlib
from dataclasses import replace
from typing import Any

from datasets.records.incoming import Incoming
from harvesting.protocols import dotted
from harvesting.protocols.base import Protocol, Report
from harvesting.protocols.iiif import documents, review
from harvesting.protocols.iiif.documents import COLLECTION, MANIFEST
from harvesting.protocols.iiif.review import CollectionNotes
from harvesting.protocols.options import IGNORE_COUNTS
from harvesting.protocols.web import JsonDocument, Web, error_in
from harvesting.steps import LIST, RECOVERY, BadRecord, Gone, Json, PageLog, Rank, Reading, Step, Verdict
from harvestsite.core.errors import Misconfigured, Refused, RemoteError, Temporary
from harvestsite.core.notices import Notice
from harvestsite.core.text import count, one_line

ACCEPT = "application/ld+json, application/json;q=0.9, */*;q=0.1"
MOST_LEVELS, MOST_IDLE_PAGES = 50, 20
"""Beyond these, a server is making up addresses without end. An idle page is empty, or repeats the one before."""
CHECKED = 6
"""The documents that a check reads in search of a manifest."""


class Iiif(Protocol):
    label = "IIIF collection"
    declared = (IGNORE_COUNTS,)
    notes_type = CollectionNotes
    has_increments = False

    def check(self) -> Report:
        root = self._fetch(self.url)
        reading = self._reading(root, self.begin()[0])
        report = Report(documents.label_of(root.value), total=reading.total, warnings=list(reading.warnings))
        manifests = sum(step.kind == RECOVERY for step in reading.follow)
        others = count(len(reading.follow) - manifests, "collection or page", "collections or pages")
        if reading.follow:
            report.details["lists"] = f"{count(manifests, 'manifest')} and {others}"
        if manifests == len(reading.follow):
            report.total = manifests or sum(isinstance(item, Incoming) for item in reading.items)
        waiting: list[Step] = []
        for _ in range(CHECKED):
            report.sample = next((item for item in reading.items if isinstance(item, Incoming)), None)
            waiting = sorted(reading.follow + waiting, key=lambda step: step.kind != RECOVERY)
            if report.sample or not waiting:
                break
            try:
                reading = self.read(waiting.pop(0))
            except RemoteError as error:
                reading = Reading(notes=CollectionNotes(gap=error.notice))
            if isinstance(reading.notes, CollectionNotes) and reading.notes.gap:
                report.warnings.append(reading.notes.gap)
        return report

    def begin(self) -> list[Step]:
        return [self._collection(self.url, {"is_root": True})]

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        position = step.position
        url = position.get("url") or position["identifier"]
        try:
            return self._reading(self._fetch(url), step)
        except (Refused, Misconfigured) as error:
            if step.kind == RECOVERY:
                kind = Gone if error.status in (404, 410) else Refused
                raise kind(error.notice, url=error.url or url, status=error.status, raw=error.raw) from None
            if position.get("is_root"):
                raise
            if position.get("is_embedded"):
                return Reading(error.url)
            gap = error.notice.prefaced("A collection could not be read:").cleaned(self.http.credentials.made_safe)
            return Reading(error.url, notes=CollectionNotes(gap=gap))

    def rescue(self, step: Step, error: RemoteError) -> Reading | None:
        if step.position.get("is_root"):
            return None
        if step.position.get("is_embedded"):
            return Reading()
        return Reading(warnings=[error.notice.prefaced("A collection was passed over:")], is_skipped=True)

    def probe(self, step: Step) -> None:
        self._web.probe()

    def review(self, log: PageLog[CollectionNotes]) -> Verdict:
        return review.judge(log, ignore_counts=self.options["ignore_counts"])

    def recovery_for(self, identifier: str) -> Step | None:
        return self._manifest(identifier, {}) if self._web.link(self.url, identifier) else None

    @property
    def _web(self) -> Web:
        return Web.of(self, ACCEPT)

    def _collection(self, url: str, position: Json) -> Step:
        return Step(LIST, f"collection {url}", 0, position | {"url": url}, origin=self._web.foreign_origin(url))

    def _manifest(self, url: str, position: Json) -> Step:
        origin = self._web.foreign_origin(url)
        return Step(RECOVERY, f"record {url}", 0, position | {"identifier": url}, Rank.RECORD, origin=origin)

    def _fetch(self, url: str) -> JsonDocument:
        document = self._web.fetch(url)
        if documents.kind_of(document.value):
            return document
        found = documents.type_of(document.value)
        said = error_in(document.value)
        what = f"the error {said!r}" if said else f"JSON of the type {one_line(found, 80)!r}" if found else "other JSON"
        kind = Temporary if said or (url == self.url and self.scope.has_succeeded) else Misconfigured
        response = document.response
        message = f"The server gave {what} in place of a IIIF collection or manifest."
        raise kind(message, url=response.url, raw=response.body)

    def _reading(self, document: JsonDocument, step: Step) -> Reading:
        """What came counts, not what the link to it promised."""
        url = step.position.get("url") or step.position["identifier"]
        reading = Reading(document.response.url, warnings=document.repairs)
        if documents.kind_of(document.value) == MANIFEST:
            reading.items = [Incoming(url, dotted.serialise(document.value))]
        else:
            self._list(reading, url, document.value, step.position)
        if step.position.get("is_root"):
            reading.phase = "Reading collections and manifests"
        return reading

    def _list(self, reading: Reading, url: str, collection: Any, position: Json) -> None:
        web, level = self._web, position.get("level", 0)
        steps: dict[str, Step] = {}
        bad: list[BadRecord] = []
        has_collections = False
        for number, member in enumerate(documents.members_of(collection), 1):
            has_collections |= member.kind == COLLECTION
            link = web.link(reading.url, member.reference)
            if link and member.kind == COLLECTION:
                steps[link] = self._collection(link, {"level": level + 1, "is_embedded": member.is_embedded})
            elif link:
                steps[link] = self._manifest(link, {"level": level + 1})
            elif not member.is_embedded:
                raw = dotted.serialise(member.entry)
                bad.append(BadRecord("The member has no web address as its id.", "", f"member {number} of {url}", raw))
        digest = hashlib.sha256("\n".join(sorted(steps)).encode()).hexdigest()[:20]
        paging = {key: documents.reference_of(collection.get(key)) for key in ("first", "next")}
        first, following = (web.link(reading.url, reference) for reference in paging.values())
        total = documents.total_of(collection)
        listed = review.Listed(url, len(steps) + len(bad), digest, has_collections, first, following, total)
        reading.items = bad
        reading.notes = notes = CollectionNotes(listed=listed)
        reading.total = total if position.get("is_root") and not has_collections else None
        idle = position.get("idle", 0) + 1 if not steps or digest == position.get("previous") else 0
        if level >= MOST_LEVELS or idle >= MOST_IDLE_PAGES:
            notes.gap = Notice("The collections or pages seem to go on without end.", url=url)
            return
        if (paging["first"] and not first) or (paging["next"] and not following):
            notes.gap = Notice("A collection names a further page, but not by a web address.", url=url)
        page = {"level": level, "idle": idle, "previous": digest}
        reading.follow = [replace(self._collection(link, page), rank=Rank.CHAIN) for link in (first, following) if link]
        reading.follow += steps.values()
