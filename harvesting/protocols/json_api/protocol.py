"""Reads a list page by page, and again if the evidence says that something was missed."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from datasets.records.incoming import Incoming
from harvesting.protocols import dotted
from harvesting.protocols.base import Protocol, Report
from harvesting.protocols.json_api import addresses, links, review, walk
from harvesting.protocols.json_api.addresses import Options, Paging, check_name
from harvesting.protocols.json_api.replies import Reply, digest_of
from harvesting.protocols.json_api.review import PassNotes
from harvesting.protocols.json_api.walk import End, Place, Seen
from harvesting.protocols.options import IGNORE_COUNTS, OVERLAP
from harvesting.protocols.replies import clock_of
from harvesting.protocols.web import Web
from harvesting.steps import LIST, Item, PageLog, Rank, Reading, Step, Verdict
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.errors import Busy, InvalidInput, Misconfigured, Refused, RemoteError
from harvestsite.core.notices import Notice, Words, phrase
from harvestsite.core.stored import dump, load
from harvestsite.core.text import count, some_of

ACCEPT = "application/json, */*;q=0.1"
FIRST_PASS = "pass 1"
MOST_SKIPPED = 2
"""Pages in a row. More is a limit or an outage rather than a bad record."""


@dataclass
class JsonFacts:
    started: str = ""
    """The server's time at the first page, which becomes the mark."""


class JsonApi(Protocol):
    facts: JsonFacts

    label = "JSON API"
    declared = (
        Setting("record_path", "Record path", "Where a reply has its records, such as hits.hits.", selects=True),
        Setting("id_path", "Id path", "Where a record has its id, such as metadata.doi.", "id", selects=True),
        Setting("total_path", "Total path", "Where a reply has the list's size, such as hits.total or header:X-Total."),
        Setting("next_path", "Next path", "Paging by link: where a reply has it. The Link header needs no setting."),
        Setting("page_param", "Page parameter", "Paging by number: the parameter, such as page.", validate=check_name),
        Setting(
            "offset_param", "Offset parameter", "Paging by offset: the parameter, such as start.", validate=check_name
        ),
        Setting(
            "cursor_param", "Cursor parameter", "Paging by cursor: the parameter that takes it.", validate=check_name
        ),
        Setting("cursor_path", "Cursor path", "Paging by cursor: where a reply has the next one."),
        Setting(
            "since_param",
            "Since parameter",
            "For updates: the parameter that takes a date, such as since or fq=modified:[{} TO *].",
            validate=addresses.check_since,
        ),
        Setting(
            "since_format",
            "Since format",
            "How that date is written: also YYYY-MM-DD, unix or unix-ms.",
            "YYYY-MM-DDThh:mm:ssZ",
            validate=addresses.check_since_format,
        ),
        OVERLAP,
        IGNORE_COUNTS,
    )
    facts_type = JsonFacts
    notes_type = PassNotes
    has_recovery = False

    @classmethod
    def check_options(cls, options: Options) -> None:
        Paging.of(options)

    def check(self) -> Report:
        paging = Paging.of(self.options)
        reading = self.read(self._step("check", Place("")))
        items = list(reading.items)
        report = Report(total=reading.total, warnings=list(reading.warnings))
        report.sample = next((item for item in items if isinstance(item, Incoming)), None)
        report.details = {"paging": paging.name.lower(), "first page": count(len(items), "record")}
        for _ in range(2):  # page 1 may be the first page again
            if reading.follow:
                reading = self.read(reading.follow[0])
            if _notes_of(reading).end or _notes_of(reading).records:
                break
        is_all = report.total is not None and report.total <= len(items)
        if not is_all and (trouble := self._paging_trouble(reading, len(items), report.total)):
            report.warnings.append(trouble)
        if report.total is None:
            hint = "" if self.options["total_path"] else phrase("Set {total_path}.")
            report.warnings.append(
                Notice("No total is known, so a list that ends early may go unnoticed.").advised(hint)
            )
        if len({item.identifier for item in items}) < len(items):
            report.warnings.append(f"Not every record has an id of its own at {self.options['id_path']!r}.")
        if self.options["since_param"]:
            self._check_since(report)
        return report

    def _paging_trouble(self, reading: Reading, first: int, total: int | None) -> Words:
        notes = _notes_of(reading)
        end, detail = notes.end, notes.detail
        if end == End.REPEATED:
            return phrase("The second page repeats the first. Check " + Paging.of(self.options).placeholder + ".")
        if end == End.JUMPED:
            return f"The total jumps {detail} on the second page, which may have lost the search."
        if end in (End.REFUSED, End.LIMITED):
            return f"The second page cannot be had: {detail}"
        if end == End.UNFOLLOWED or (end and total and not reading.follow and notes.offset < total):
            return phrase(
                "The list has more than the {records} of its first page. "
                "Check {next_path}, {page_param}, {offset_param} or {cursor_param}.",
                records=count(first, "record"),
            )
        return ""

    def _check_since(self, report: Report) -> None:
        """Nothing has changed since the day after tomorrow, unless the server pays no heed."""
        future = datetime.fromisoformat(self.facts.started) + timedelta(days=3)
        reply = self._ask(addresses.first_address(self.url, self.options, future))
        if reply.records(may_lack_list=True):
            report.warnings.append(
                phrase("The server seems to ignore the date. Check {since_param} and {since_format}.")
            )

    def begin(self) -> list[Step]:
        if self.scope.until or (self.scope.start and not self.options["since_param"]):
            raise InvalidInput(
                phrase("A source of type json takes {from} only with {since_param}, and {until} not at all."),
                "Other bounds can be part of its URL.",
                field="until" if self.scope.until else "from",
            )
        return [self._step(FIRST_PASS, Place(""))]

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        paging = Paging.of(self.options)
        place = _place_of(step)
        place = replace(place, url=place.url or self._first_address)
        try:
            place, reply = self._ask_with_search(place, is_repeat=is_repeat)
        except Refused as error:
            end = walk.end_by(error)
            if not (place.index and end):
                raise
            return _ending(error.url, place, end, self._refusal_in_words(error))
        place, items = self._items(reply, place)
        if paging is Paging.CURSOR and not place.index and items and reply.total(place.total_path) != len(items):
            reply = self._with_cursor(reply, place)
            place, items = self._items(reply, place)
        reading = self._take(step, place, reply, items)
        notes = _notes_of(reading)
        if notes.end is End.JUMPED:
            return reading
        lost = self._dropped(place)
        if lost and not links.may_hold_the_search(self._first_address, place.url):
            names = some_of(links.names_of(lost))
            reading.warn(f"The source's next links leave out {names} of the search, which was put back.")
        # Some servers keep one cursor and move on with every request, answered or not.
        if is_repeat and place.index and not (paging.is_numbered or place.does_move):
            notes.may_have_skipped = self._next_url(reply, place, paging) in ("", place.url)
        if not place.index:
            self.facts.started = self.facts.started or clock_of(reply.document.response).isoformat()
            reading.total = notes.total
            reading.total_pages = walk.pages_of(replace(place, total=notes.total, stride=notes.records)) or None
            reading.phase = "Reading the list again" if "notes" in step.position else "Listing records"
        return reading

    def _take(self, step: Step, place: Place, reply: Reply, items: list[Item]) -> Reading:
        """The page's records, with the steps that follow it or else the way in which its list ends."""
        paging = Paging.of(self.options)
        total = reply.total(place.total_path)
        believed = None if self.options["ignore_counts"] else total
        if walk.has_jumped(place, believed):
            return _ending(reply.url, place, End.JUMPED, f"from {place.total:,} to {believed:,}")
        seen = Seen(len(items), digest_of(items), believed, self._next_url(reply, place, paging), reply.sign_of_more())
        onward = walk.after(place, seen, paging, self.options, self.connections if step.chain == FIRST_PASS else 1)
        items = [] if seen.digest == place.previous else items
        notes = replace(load(PassNotes, step.position.get("notes", {})), records=len(items), total=total)
        reading = Reading(reply.url, items, notes=notes, warnings=reply.document.repairs)
        if isinstance(onward, End):
            notes.end = onward
            notes.offset = place.offset + len(items)
            notes.detail = seen.sign if onward is End.UNFOLLOWED else self.http.credentials.made_safe(reply.url)
            notes.is_past_short = len(items) < place.stride if items else place.is_past_short
        else:
            reading.follow = [self._step(step.chain, following) for following in onward]
        return reading

    def _refusal_in_words(self, error: Refused) -> str:
        """Without the remedy, since the address of a later page is the server's own."""
        return self.http.credentials.made_safe(str(replace(error.notice, remedies=())))

    def rescue(self, step: Step, error: RemoteError) -> Reading | None:
        """Only a numbered page can be passed over."""
        place = _place_of(step)
        paging = Paging.of(self.options)
        if not (self.continue_on_error and paging.is_numbered and place.total and place.skipped < MOST_SKIPPED):
            return None
        following = walk.onwards(place, replace(place, skipped=place.skipped + 1), paging, self.options)
        follow = [] if isinstance(following, End) else [self._step(step.chain, each) for each in following]
        return Reading(follow=follow, is_skipped=True)

    def probe(self, step: Step) -> None:
        self._web.probe()

    def review(self, log: PageLog[PassNotes]) -> list[Step] | Verdict:
        if log.skipped:
            gap = f"{count(log.skipped, 'page')} stayed bad, and will be asked for again."
            return Verdict(None, [gap], wants_retry=True)
        passes = review.passes_in(log)
        finding = review.judge(passes, log, self.options)
        if finding.wants_pass:
            step = self._step(f"pass {len(passes) + 1}", Place(""))
            step.position["notes"] = dump(PassNotes(met_before=log.entries, repeated_before=log.repeated))
            return [step]
        if finding.gap:
            return Verdict(None, [finding.gap])
        # An empty mark makes the next harvest a full one.
        return Verdict({"started": self.facts.started} if self.options["since_param"] else {})

    @property
    def _web(self) -> Web:
        return Web.of(self, ACCEPT)

    def _ask(self, url: str) -> Reply:
        return Reply(self._web.fetch(url), self.options)

    @property
    def _first_address(self) -> str:
        return addresses.first_address(self.url, self.options, self._since())

    def _dropped(self, place: Place) -> list[str]:
        is_link = place.index and Paging.of(self.options) is Paging.LINK and not place.takes_bare_links
        return links.dropped(self._first_address, place.url) if is_link else []

    def _ask_with_search(self, place: Place, *, is_repeat: bool) -> tuple[Place, Reply]:
        """What a next link drops is put back. The second page shows if the link has a token that wants to be alone."""
        lost = self._dropped(place)
        if not lost:
            return place, self._ask(place.url)
        whole = links.with_dropped(place.url, lost)
        if place.index > 1 or not links.may_hold_the_search(self._first_address, place.url):
            return place, self._ask(whole)
        try:
            reply = self._ask(whole)
            items = self._items(reply, place)[1]
            if items and digest_of(items) != place.previous:
                return place, reply
        except RemoteError as error:
            is_refusal = isinstance(error, Refused | Misconfigured) or (is_repeat and error.raw)
            if isinstance(error, Busy) or not is_refusal:
                raise
        return replace(place, takes_bare_links=True), self._ask(place.url)

    def _with_cursor(self, first: Reply, place: Place) -> Reply:
        """Solr and the servers built on it give a cursor only when asked with the cursor *."""
        name = self.options["cursor_param"]
        if not first.cursor() and addresses.value_of(place.url, name) is None:
            with suppress(Refused):
                reply = self._ask(addresses.with_value(place.url, name, "*"))
                if reply.cursor():
                    return reply
        return first

    def _since(self) -> datetime | None:
        if self.scope.start or not (self.scope.mark and self.options["since_param"]):
            return self.scope.start
        return addresses.start_of_increment(datetime.fromisoformat(self.scope.mark["started"]), self.options)

    def _step(self, chain: str, place: Place) -> Step:
        origin = self._web.foreign_origin(place.url) if place.url else ""
        return Step(LIST, chain, place.index, place.as_json(), Rank.PAGE if place.lanes > 1 else Rank.CHAIN, 0, origin)

    def _items(self, reply: Reply, place: Place) -> tuple[Place, list[Item]]:
        """The first page also shows whether the paths are right, and where the total stands."""
        is_first = not place.index
        is_empty = reply.total(place.total_path or reply.total_path(0)) == 0
        records = reply.records(may_lack_list=is_empty or place.is_past_total or place.is_past_short)
        is_new = is_first and not self.scope.has_succeeded  # settings that have worked before are not at fault
        if records is None:
            raise reply.no_list(is_first=is_new)
        items = reply.items(records, place.offset // (place.stride or 1) + 1)
        if is_new and items and not any(item.identifier for item in items):
            offered = some_of(dotted.paths_to((str, int), records[0])) or "none, since they are not objects"
            message = f"The records have no id at {self.options['id_path']!r}."
            raise Misconfigured(message, phrase("Set {id_path} to one of: {offered}.", offered=offered), url=reply.url)
        return replace(place, total_path=reply.total_path(len(items))) if is_first else place, items

    def _next_url(self, reply: Reply, place: Place, paging: Paging) -> str:
        if paging is Paging.CURSOR:
            cursor = reply.cursor()
            return cursor and addresses.with_value(place.url, self.options[paging], cursor)
        offered = (self._web.link(reply.url, link) for link in reply.next_links() if paging is Paging.LINK)
        link = next(filter(None, offered), "")
        # A server behind a proxy does not know that it is reached by https.
        secure = "https" + link.removeprefix("http")
        return secure if link.startswith("http:") and not self._web.foreign_origin(secure) else link


def _place_of(step: Step) -> Place:
    return Place(**{name: value for name, value in step.position.items() if name != "notes"})


def _ending(url: str, place: Place, end: End, detail: str) -> Reading:
    """A page that ends its list and gives no records."""
    return Reading(url, notes=PassNotes(end=end, detail=detail, is_past_short=place.is_past_short))


def _notes_of(reading: Reading) -> PassNotes:
    assert isinstance(reading.notes, PassNotes)
    return reading.notes
