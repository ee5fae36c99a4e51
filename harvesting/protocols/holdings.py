"""EBSCO HoldingsIQ: have a snapshot built, then load it. The stages are separate pages, so they retry separately."""

import hashlib
import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import quote

from datasets.records.incoming import Incoming
from harvesting.protocols.base import Protocol, Report
from harvesting.protocols.dotted import end_of_most_values
from harvesting.protocols.options import IGNORE_COUNTS
from harvesting.protocols.replies import unexpected
from harvesting.steps import LIST, BadRecord, Item, Json, Notes, PageLog, Reading, Stale, Step, Verdict
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.errors import RemoteError
from harvestsite.core.notices import Notice, command, flag_of
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Response
from harvestsite.core.reading.http.client import with_query
from harvestsite.core.reading.xml import decoding
from harvestsite.core.text import count, duration, printable

SNAPSHOT, POLL, CONFIRM = "snapshot", "poll", "confirm"
BUILDING, LOADING = "Populating staging area", "Loading holdings"
FRESH = timedelta(hours=24)
LONGEST_POLL = 60
TRIPLE = ("vendor_id", "package_id", "title_id")
COVERAGE = ("date_first_issue_online", "num_first_vol_online", "num_first_issue_online")


@dataclass(frozen=True)
class Status:
    name: str
    created: str
    total: int

    @property
    def is_fresh(self) -> bool:
        try:
            return datetime.now(UTC) - datetime.fromisoformat(self.created).replace(tzinfo=UTC) < FRESH
        except ValueError:
            return False


@dataclass
class HoldingsFacts:
    """The snapshot that is being loaded."""

    created: str = ""
    total: int = 0


@dataclass
class HoldingsNotes(Notes):
    rows: int | None = None
    is_same: bool | None = None
    """From a confirmation: whether the snapshot is still the one that was loaded."""


class Holdings(Protocol):
    facts: HoldingsFacts

    label = "Holdings (EBSCO HoldingsIQ)"
    declared = (
        Setting("customer", "Customer", "The HoldingsIQ customer id.", required=True, selects=True),
        Setting("page_size", "Page size", "Records to ask for at a time.", 2500, least=1, most=4000),
        Setting(
            "offset_is_page", "Offset is a page number", "Send page numbers as offsets, not record numbers.", False
        ),
        IGNORE_COUNTS,
    )
    facts_type = HoldingsFacts
    notes_type = HoldingsNotes
    has_increments = False
    has_recovery = False
    needs_api_key = True

    @classmethod
    def split_url(cls, url: str) -> tuple[str, Json]:
        pasted = re.fullmatch(r"(.*?)/rm/rmaccounts(?:/([^/?]+).*|/)?", url)
        return (pasted[1], {"customer": pasted[2]} if pasted[2] else {}) if pasted else (url.rstrip("/"), {})

    def check(self) -> Report:
        """Builds no snapshot, since that would destroy the one that is there."""
        status = self._status()
        report = Report(details={"snapshot": status.name, "created": status.created})
        if status.name == "completed":
            items = self._read_page(Step(LIST, LIST, 1, {"offset": 1, "count": 1})).items if status.total else ()
            report.total = status.total
            report.sample = next((i for i in items if isinstance(i, Incoming)), None)
        return report

    def begin(self) -> list[Step]:
        return [Step(SNAPSHOT, SNAPSHOT)]

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        if step.kind == LIST:
            return self._read_page(step)
        status = self._status()
        if step.kind == CONFIRM:
            loaded = Status("completed", self.facts.created, self.facts.total)
            is_same = status == (replace(loaded, total=status.total) if self.options["ignore_counts"] else loaded)
            return Reading(notes=HoldingsNotes(is_same=is_same))
        return self._order_snapshot(status) if step.kind == SNAPSHOT else self._poll(step, status)

    def rescue(self, step: Step, error: RemoteError) -> Reading | None:
        is_quota = error.status == 429  # it lasts all day, so the other pages would fare no better
        return Reading(is_skipped=True) if step.kind == LIST and not is_quota else None

    def probe(self, step: Step) -> None:
        self._status()

    def review(self, log: PageLog[HoldingsNotes]) -> list[Step] | Verdict:
        confirmation = f"{CONFIRM} {self.scope.attempt}"
        if not log.has(confirmation):
            return [Step(CONFIRM, confirmation)]
        page_sizes = [notes.rows for notes in log.notes if notes.rows is not None]
        confirmations = [notes.is_same for notes in log.notes if notes.is_same is not None]
        total, rows = self.facts.total, sum(page_sizes)
        if not confirmations[-1]:
            gap = "The snapshot was rebuilt while it was being loaded."
            return Verdict(None, [gap], wants_retry=True, is_stale=True)
        if log.skipped:
            gap = f"{count(log.skipped, 'page')} could not be loaded: {total - rows} of {total} rows are missing."
            return Verdict(None, [gap], wants_retry=True)
        verdict = Verdict(mark={"created": self.facts.created})
        if self.options["ignore_counts"]:
            return verdict
        other_way = flag_of("no_offset_is_page" if self.options["offset_is_page"] else "offset_is_page")
        hint = command(
            f"The server may count offsets the other way: try {other_way}.",
            elsewhere="The server may count offsets the other way: try changing {offset_is_page}.",
        )
        # The source may hold a row twice, but not at every boundary between pages.
        if log.repeated >= max(len(page_sizes) - 1, 2):
            verdict.gaps.append(Notice(f"The pages overlap: {count(log.repeated, 'row')} came twice.").advised(hint))
        elif rows != total:
            verdict.gaps.append(Notice(f"The snapshot announced {total} holdings but gave {rows}.").advised(hint))
        elif log.repeated:
            verdict.doubt = "the same row came on two pages, so the pages may overlap"
            verdict.warnings.append(f"{count(log.repeated, 'row')} came on two pages, and is stored once.")
        verdict.mark = None if verdict.gaps else verdict.mark
        return verdict

    def _request(self, method: str, path: str, **params: object) -> Response:
        url = f"{self.url}/rm/rmaccounts/{quote(self.options['customer'], safe='')}/{path}"
        headers = {"Accept": "application/json", "Content-Type": "application/json"}
        response = self.http.request(method, with_query(url, params), headers=headers)
        if not response.ok and (method, response.status) != ("POST", 409):  # 409: one is being built already
            response.raise_for_status(_error_text(response.body))
        return response

    def _status(self) -> Status:
        response = self._request("GET", "holdings/status")
        fields = _json_object(response) if response.body.strip() not in (b"", b"null") else {}
        name = str(fields.get("status") or "none").lower().replace("_", " ")
        total = str(fields.get("totalcount") or 0)
        is_known = name in ("none", "in progress", "completed", "failed") and (not fields or "status" in fields)
        if not is_known or not total.isdecimal() or (name == "completed" and fields.get("totalcount") is None):
            raise unexpected(response, "a snapshot's status")
        return Status(name, printable(str(fields.get("created") or "")), int(total))

    def _build_snapshot(self, **params: str) -> None:
        self.limits.confirm_wanted()  # a worker that froze must not destroy the snapshot that its successor is loading
        self._request("POST", "holdings", **params)

    def _order_snapshot(self, status: Status) -> Reading:
        is_loaded = status.created == (self.scope.mark or {}).get("created")
        if status.name == "completed" and status.is_fresh and not is_loaded:
            return self._plan(status)
        if status.name != "in progress":
            self._build_snapshot()
        old = None if status.name == "in progress" else [status.name, status.created]
        position = {"since": datetime.now(UTC).isoformat(), "old": old}
        return Reading(follow=[Step(POLL, POLL, 0, position, delay=self.limits.poll_seconds)], phase=BUILDING)

    def _poll(self, step: Step, status: Status) -> Reading:
        polls = step.number - step.position.get("forced_at", 0)
        # For a moment after the order, the status may still be that of the old snapshot.
        is_old = [status.name, status.created] == step.position["old"] and polls < 3
        if status.name == "completed" and not is_old:
            return self._plan(status)
        if status.name == "failed" and not is_old:
            raise Stale("The server failed to build the snapshot.", url=self.url)
        waited = (datetime.now(UTC) - datetime.fromisoformat(step.position["since"])).total_seconds()
        if waited > self.limits.snapshot_seconds:
            return self._force_snapshot(step, waited)
        position = step.position | ({} if is_old else {"old": None})
        delay = min(self.limits.poll_seconds * 1.5 ** min(polls + 1, 50), LONGEST_POLL)
        return Reading(follow=[Step(POLL, POLL, step.number + 1, position, delay=delay)])

    def _force_snapshot(self, step: Step, waited: float) -> Reading:
        """Once a harvest: a server that is merely slow would otherwise never be left to finish."""
        late = f"had not built the snapshot after {duration(waited)} (HARVESTSITE_SNAPSHOT_DEADLINE_MINUTES)"
        if "forced_at" in step.position:
            raise Stale(f"The server {late}, although a new one was forced.", url=self.url)
        self._build_snapshot(force="true")
        position = {"since": datetime.now(UTC).isoformat(), "old": None, "forced_at": step.number + 1}
        poll = Step(POLL, POLL, step.number + 1, position, delay=self.limits.poll_seconds)
        return Reading(follow=[poll], warnings=[f"The source {late}, so a new one was forced."])

    def _plan(self, status: Status) -> Reading:
        size, is_page = self.options["page_size"], self.options["offset_is_page"]
        pages = [
            Step(
                LIST,
                LIST,
                first,
                {
                    "offset": number if is_page else first,
                    "count": size,
                    "expected": min(size, status.total - first + 1),
                },
            )
            for number, first in enumerate(range(1, status.total + 1, size), 1)
        ]
        self.facts = HoldingsFacts(status.created, status.total)
        return Reading(follow=pages, phase=LOADING, total=status.total, total_pages=math.ceil(status.total / size))

    def _read_page(self, step: Step) -> Reading:
        offset, size = step.position["offset"], step.position["count"]
        response = self._request("GET", "holdings", format="kbart2", count=size, offset=offset)
        rows = _json_object(response).get("holdings")
        if not isinstance(rows, list):
            raise unexpected(response, "holdings")
        reading = Reading(response.url, _items(rows, step.number), notes=HoldingsNotes(rows=len(rows)))
        rest = step.position.get("expected", 0) - len(rows)
        if rows and rest > 0 and not self.options["offset_is_page"]:  # the server capped the count
            position = {"offset": offset + len(rows), "count": rest, "expected": rest}
            reading.follow = [Step(LIST, LIST, step.number + len(rows), position)]
        return reading


def _items(rows: list[Any], first: int) -> Iterator[Item]:
    """The triple repeats for each coverage range, so the start of the range is part of the identifier.

    Rows that share even that are told apart by all that they say, and rows that say the same by a count.
    """
    copies: Counter[str] = Counter()
    for place, row in enumerate(rows, first):
        content = json.dumps(row, ensure_ascii=False, sort_keys=True).encode(errors="backslashreplace")
        if not isinstance(row, dict) or all(row.get(name) in (None, "") for name in TRIPLE):
            yield BadRecord("The holding has no vendor, package or title id.", "", f"row {place}", content)
            continue
        triple = printable("-".join("" if row.get(name) is None else str(row[name]) for name in TRIPLE))
        coverage = json.dumps([str(row.get(name) or "") for name in COVERAGE]).encode()
        identifier = f"{triple}-{hashlib.sha256(coverage).hexdigest()[:8]}"
        exact = f"{identifier}-{hashlib.sha256(content).hexdigest()[:16]}"
        copies[exact] += 1
        if copies[exact] > 1:
            yield Incoming(f"{exact}-{copies[exact]}", content)
        else:
            yield Incoming(identifier, content, other_identifier=exact)


def _lower_keys(value: object) -> Json:
    return {str(name).lower(): each for name, each in value.items()} if isinstance(value, dict) else {}


def _parse(body: bytes) -> object:
    try:
        return None if end_of_most_values(body) else json.loads(body, strict=False)
    except UnicodeDecodeError:
        return _parse("".join(decoding.decode(iter([body]), "", set())).encode())
    except (ValueError, RecursionError):
        return None


def _json_object(response: Response) -> Json:
    value = _parse(response.body)
    if not isinstance(value, dict):
        raise unexpected(response, "JSON")
    return _lower_keys(value)


def _error_text(body: bytes) -> str:
    fields = _lower_keys(_parse(body))
    if not fields:
        return str(xml.sniff(body)) if body.strip() else ""
    errors = fields["errors"] if isinstance(fields.get("errors"), list) else [fields]
    return "; ".join(str(message) for error in errors if (message := _lower_keys(error).get("message")))
