"""One OAI-PMH request, and the parts of its reply."""

import html
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any
from xml.sax.saxutils import unescape

from lxml import etree

from datasets.records.incoming import Incoming
from harvesting.protocols.marc import obey_leader
from harvesting.protocols.oai import tokens
from harvesting.protocols.replies import read_xml
from harvesting.steps import BadRecord, Item
from harvestsite.core.errors import Refused, Temporary, Unexpected
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Client, Response
from harvestsite.core.text import one_line

NAMESPACE = "http://www.openarchives.org/OAI/2.0/"
RAW_IDENTIFIER = re.compile(r"\A(?>.*?<(?:[\w.-]+:)?header[\s>]).*?<(?:[\w.-]+:)?identifier>([^<]+)</", re.S)
PLAIN_ENDING = re.compile(
    rb"<resumptionToken[^<>]*>\s*((?:[!-%'-;=?-~]|&amp;)+)\s*</resumptionToken>\s*</ListRecords>\s*</OAI-PMH>\s*\Z"
)


class OaiError(Refused):
    code = ""


@dataclass
class Reply:
    response: Response
    root: xml.Element
    body: xml.Element
    """The element that is named for the verb."""
    ns: str
    """The root's namespace in braces. A few servers use none, or misspell it."""
    repairs: list[str]

    def text(self, name: str) -> str:
        return xml.text_of(self._child(name))

    def _child(self, name: str) -> xml.Element | None:
        return next(self.body.iterchildren(self.ns + name), None)

    @cached_property
    def token_elements(self) -> list[xml.Element]:
        return tokens.elements(self.root, self.body, self.ns)

    @cached_property
    def token(self) -> str:
        return next(filter(None, map(xml.text_of, self.token_elements)), "")

    @cached_property
    def size(self) -> int | None:
        return tokens.size_in([*self.token_elements, self.body])

    @cached_property
    def entries(self) -> list[xml.Element]:
        """The records or headers. An unexpected element is among them, so that it fails rather than vanishes."""
        return [child for child in self.body.iterchildren("*") if child not in self.token_elements]

    def headers(self) -> list[Incoming]:
        """Of records too, which some servers send for ListIdentifiers."""
        tag = self.ns + "header"
        elements = (
            entry if entry.tag == tag or (inner := entry.find(tag)) is None else inner for entry in self.entries
        )
        return [header for element in elements if (header := read_header(element, self.ns)).identifier]

    def find(self, path: str) -> list[Any]:
        """What an XPath finds from the list, with `o:` for the protocol's namespace."""
        return _xpath(path, self.ns.strip("{}"))(self.body)  # type: ignore[no-any-return]

    def datestamps(self) -> list[str]:
        header = "o:header" if xml.local_name(self.body) == "ListIdentifiers" else "*/o:header"
        return self.find(f"{header}/o:datestamp/text()")

    def items(self, place: str) -> Iterator[Item]:
        for number, element in enumerate(self.entries, 1):
            yield read_record(element, self.ns, f"record {number} of {place}")


@lru_cache(maxsize=32)
def _xpath(path: str, namespace: str) -> etree.XPath:
    if not namespace:
        return etree.XPath(path.replace("o:", ""), smart_strings=False)
    return etree.XPath(path, namespaces={"o": namespace}, smart_strings=False)


def ask(http: Client, url: str, verb: str, params: Mapping[str, str], *, split: bool = False) -> Reply:
    return read_reply(http.get(url, {"verb": verb, **params}), verb, split=split)


def glance(response: Response) -> tuple[str, int] | None:
    """The token and roughly how many records, if a page of records ends in the plainest way. Nothing is parsed."""
    found = PLAIN_ENDING.search(response.body, max(len(response.body) - 2000, 0)) if response.status == 200 else None
    is_alone = found and response.body.count(b"<resumptionToken") == 1
    records = response.body.count(b"</header>") if is_alone else 0
    return (unescape(found[1].decode()), records) if found and records else None


def read_reply(response: Response, verb: str, *, split: bool) -> Reply:
    root, repairs = read_xml(response, "OAI-PMH", "OAI-PMH", split=split)
    ns = str(root.tag).removesuffix("OAI-PMH")
    errors = root.findall(ns + "error")
    # OAI's errors come with all kinds of status, so the body counts first. A server in trouble may also say
    # noRecordsMatch, though, and believing that would end the list early.
    is_expired = response.status == 500 and any(error.get("code") == "badResumptionToken" for error in errors)
    if (response.status in (408, 429) or response.status >= 500) and not is_expired:
        response.raise_for_status()
    if errors:
        raise _error(errors, response)
    response.raise_for_status()
    lists = root.findall(ns + verb)
    if not lists:
        raise Unexpected(f"The reply has no <{verb}>.", url=response.url, raw=response.body)
    # Records may stand in a second list, or outside any.
    body, *others = lists
    body.extend([*(child for other in others for child in other), *root.iterchildren(ns + "record", ns + "header")])
    return Reply(response, root, body, ns, repairs)


def _error(elements: list[xml.Element], response: Response) -> OaiError | Temporary:
    element = min(elements, key=lambda each: each.get("code") == "noRecordsMatch")
    code = element.get("code", "").strip()
    text = one_line(xml.text_of(element)).rstrip(".")
    message = f"The server answered {one_line(code) or 'an error'}" + (f": {text}." if text not in ("", code) else ".")
    if not re.match("bad|no|cannot|idDoes", code):  # not one of the protocol's own, such as a database error
        return Temporary(message, url=response.url, raw=response.body).quoting(f"{code} {text}")
    error = OaiError(message, url=response.url, status=response.status, raw=response.body)
    error.code = code
    return error.quoting(f"{code} {text}")


@lru_cache(maxsize=8)
def _tags(ns: str) -> tuple[str, ...]:
    return tuple(ns + name for name in ("header", "metadata", "about", "identifier", "datestamp", "setSpec"))


def read_header(header: xml.Element, ns: str) -> Incoming:
    """The header's record, with empty content, or None if it says that the record is deleted."""
    _, _, _, identifier_tag, datestamp_tag, set_tag = _tags(ns)
    identifier = datestamp = ""
    sets = []
    for child in header:
        tag = child.tag
        text = xml.text_of(child) if len(child) else (child.text or "").strip()
        if tag == identifier_tag:
            identifier = identifier or text
        elif tag == datestamp_tag:
            datestamp = text
        elif tag == set_tag and text:
            sets.append(text)
    status = header.get("status")
    return Incoming(identifier, None if status and status.strip().lower() == "deleted" else b"", datestamp, tuple(sets))


def read_record(element: xml.Element, ns: str, position: str) -> Item:
    header_tag, metadata_tag, about_tag, _, _, _ = _tags(ns)
    header = metadata = None
    about: tuple[str, ...] = ()
    for child in element:
        tag = child.tag
        if header is None and tag == header_tag:
            header = child
        elif metadata is None and tag == metadata_tag:
            metadata = child
        elif tag == about_tag and (len(child) or xml.text_of(child)):
            about += (xml.serialise(child).decode(),)
    if header is None and (broken := xml.broken_record(element)):
        found = RAW_IDENTIFIER.search(broken.text)
        return BadRecord(broken.error, html.unescape(found[1]).strip() if found else "", position, broken.text.encode())
    record = None if header is None else read_header(header, ns)
    if record is None or not record.identifier:
        return BadRecord("The record has no header with an identifier.", "", position, xml.serialise(element))
    if record.content is None or element.get("status") == "deleted":
        record.content = None
        return record
    record.about = about
    content = [] if metadata is None else [child for child in metadata if isinstance(child.tag, str)]
    if metadata is None or not (content or xml.text_of(metadata)):
        return BadRecord("The record has no metadata.", record.identifier, position, xml.serialise(element), record)
    # The protocol allows one element. Where there are more, or only text, keeping the wrapper loses nothing.
    record.content = xml.serialise(content[0] if len(content) == 1 else metadata)
    return obey_leader(record)
