"""A strict OAI-PMH 2.0 repository of Dublin Core records."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from xml.sax.saxutils import escape

from harvestsite.demo.catalogue import entry
from harvestsite.demo.server import DemoRequest, Reply, Server

OAI = "http://www.openarchives.org/OAI/2.0/"
DC = f'xmlns:oai_dc="{OAI}oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/"'
SETS = {"even": "Even numbers", "odd": "Odd numbers", "none": "Nothing yet"}
Dating = Callable[[int], datetime]


def scattered(number: int) -> datetime:
    """Evenly over twelve years, in no relation to the number."""
    return datetime(2010, 1, 1, tzinfo=UTC) + timedelta(seconds=number * 0x9E3779B1 % 380_000_000)


class Item(NamedTuple):
    stamp: str
    set: str
    header: bytes
    metadata: bytes


class OaiSource(Server):
    path = "/oai"

    def __init__(
        self, count: int, latency: float = 0, *, dating: Dating = scattered, days_only: bool = False, words: int = 20
    ) -> None:
        super().__init__(latency)
        self.days_only, self.words = days_only, words
        self.page_size, self.announces_size, self.in_date_order = 100, True, False
        self.items: dict[str, Item] = {}
        self.lists: dict[tuple[str, ...], list[str]] = {}
        for number in range(count):
            self.put(number, when=dating(number))

    @staticmethod
    def id(number: int) -> str:
        return f"oai:sample:{number}"

    def put(self, number: int, title: str = "", *, when: datetime | None = None, deleted: bool = False) -> None:
        stamp = self.stamp(when)
        spec = "odd" if number % 2 else "even"
        said = entry(number, self.words)
        status = ' status="deleted"' if deleted else ""
        header = f"<identifier>{self.id(number)}</identifier><datestamp>{stamp}</datestamp><setSpec>{spec}</setSpec>"
        fields = [("title", title or said.title), ("creator", said.creator), *(("subject", s) for s in said.subjects)]
        fields += [("date", str(said.year)), ("type", "Text"), ("language", "en"), ("description", said.description)]
        elements = "".join(f"<dc:{name}>{escape(text)}</dc:{name}>" for name, text in fields)
        metadata = "" if deleted else f"<metadata><oai_dc:dc {DC}>{elements}</oai_dc:dc></metadata>"
        with self.lock:
            self.items[self.id(number)] = Item(
                stamp, spec, f"<header{status}>{header}</header>".encode(), metadata.encode()
            )
            self.lists = {}

    def drop(self, *numbers: int) -> None:
        """Remove records without a tombstone."""
        with self.lock:
            for number in numbers:
                del self.items[self.id(number)]
            self.lists = {}

    def live(self) -> set[str]:
        return {identifier for identifier, item in self.items.items() if item.metadata}

    def stamp(self, when: datetime | None = None) -> str:
        return f"{when or datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"[: 10 if self.days_only else 20]

    def wrap(self, inner: bytes, carries: list[str] | None = None) -> Reply:
        head = f'<?xml version="1.0" encoding="UTF-8"?>\n<OAI-PMH xmlns="{OAI}">'
        head += f"<responseDate>{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}</responseDate><request>{self.url}</request>"
        return Reply(head.encode() + inner + b"</OAI-PMH>", 200, {"Content-Type": "text/xml"}, carries or [])

    def error(self, code: str) -> Reply:
        return self.wrap(f'<error code="{code}"/>'.encode())

    def record(self, identifier: str) -> bytes:
        item = self.items[identifier]
        return b"<record>%b%b</record>" % (item.header, item.metadata)

    def answer(self, request: DemoRequest) -> Reply:
        query, verb = request.query, request.query.get("verb", "")
        description = self._describe(verb)
        if description:
            return self.wrap(f"<{verb}>{description}</{verb}>".encode())
        if verb not in ("GetRecord", "ListIdentifiers", "ListRecords"):
            return self.error("badVerb")
        if "resumptionToken" not in query and query.get("metadataPrefix") != "oai_dc":
            return self.error("cannotDisseminateFormat")
        with self.lock:
            if verb != "GetRecord":
                return self._list(verb, query)
            identifier = query.get("identifier", "")
            if identifier not in self.items:
                return self.error("idDoesNotExist")
            return self.wrap(b"<GetRecord>%b</GetRecord>" % self.record(identifier), [identifier])

    def _describe(self, verb: str) -> str:
        granularity = "YYYY-MM-DD" if self.days_only else "YYYY-MM-DDThh:mm:ssZ"
        return {
            "Identify": f"<repositoryName>Sample repository</repositoryName><baseURL>{self.url}</baseURL>"
            "<protocolVersion>2.0</protocolVersion><earliestDatestamp>2010-01-01</earliestDatestamp>"
            f"<deletedRecord>transient</deletedRecord><granularity>{granularity}</granularity>",
            "ListMetadataFormats": "<metadataFormat><metadataPrefix>oai_dc</metadataPrefix>"
            f"<metadataNamespace>{OAI}oai_dc/</metadataNamespace></metadataFormat>",
            "ListSets": "".join(
                f"<set><setSpec>{s}</setSpec><setName>{name}</setName></set>" for s, name in SETS.items()
            ),
        }.get(verb, "")

    def matching(self, spec: str, start: str, until: str) -> list[str]:
        if (spec, start, until) not in self.lists:
            found = [
                identifier
                for identifier, item in self.items.items()
                if start <= item.stamp and item.stamp[: len(until)] <= until and spec in ("", item.set)
            ]
            self.lists[spec, start, until] = (
                sorted(found, key=lambda i: self.items[i].stamp) if self.in_date_order else found
            )
        return self.lists[spec, start, until]

    def _list(self, verb: str, query: dict[str, str]) -> Reply:
        spec = query.get("set", "")
        start = query.get("from", "")
        until = query.get("until", "")
        offset = "0"
        if "resumptionToken" in query:
            # The token is full of characters that show whether a client encodes it exactly once.
            token = re.fullmatch(r"%41\+&(.*)/(.*)/(.*)/(\d+)", query["resumptionToken"])
            if not token or query.keys() & {"metadataPrefix", "set", "from", "until"}:
                return self.error("badArgument" if token else "badResumptionToken")
            spec, start, until, offset = token.groups()
        form = r"(\d{4}-\d\d-\d\d)?" if self.days_only else r"(\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\dZ)?)?"
        is_crossed = start and until and (len(start) != len(until) or start > until)
        if is_crossed or not (re.fullmatch(form, start) and re.fullmatch(form, until)):
            return self.error("badArgument")
        found = self.matching(spec, start, until)
        end = int(offset) + self.page_size
        page = found[int(offset) : end]
        if not page:
            return self.error("noRecordsMatch")
        body = b"".join(self.record(i) if verb == "ListRecords" else self.items[i].header for i in page)
        if len(found) > self.page_size:
            size = f' completeListSize="{len(found)}"' if self.announces_size else ""
            text = escape(f"%41+&{spec}/{start}/{until}/{end}") if end < len(found) else ""
            body += f"<resumptionToken{size}>{text}</resumptionToken>".encode()
        return self.wrap(b"<%b>%b</%b>" % (verb.encode(), body, verb.encode()), page if verb == "ListRecords" else None)
