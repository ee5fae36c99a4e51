"""Which types of source a reply fits, by its start."""

import html
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from harvesting.protocols import dotted
from harvesting.protocols.download import kinds
from harvesting.protocols.download.kinds import FileKind
from harvesting.protocols.oai import OaiPmh
from harvestsite.core.notices import Phrase, phrase
from harvestsite.core.reading import xml
from harvestsite.core.reading.http import Response
from harvestsite.core.text import one_line

WHAT = {"oai-pmh": "OAI-PMH", "adlib": "AdLib", "iiif": "IIIF", "json": "a JSON API", "download": "a file of records"}
FILE_NAME = re.compile(r"\.(xml|json|jsonl|ndjson|csv|tsv|txt|kbart)$", re.I)
SAVED_LIST = re.compile(rb"<(\w+:)?ListRecords[\s>]")
REPOSITORY_NAME = re.compile(rb"<(?:\w+:)?repositoryName>([^<]+)<")
ID_KEYS = ("id", "uuid", "o:id", "@id", "identifier", "doi", "DOI", "key", "pid")


@dataclass(frozen=True)
class Suggestion:
    type: str
    url: str
    options: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    """What the source calls itself."""

    def advice(self, type: str, url: str) -> Phrase:
        """The remedy for a person who tried that type at that address."""
        settings = ({"type": self.type} if self.type != type else {}) | self.options
        if self.type == "adlib" and "database=" not in self.url.lower():
            settings["database"] = "NAME"
        if self.url == url:
            remedy = f"It answers as {WHAT[self.type]}: harvest it"
        else:
            named = f" ({self.name})" if self.name else ""
            remedy = f"{WHAT[self.type]}{named} answers at {self.url} on the same server: harvest that"
        values = {f"{name}_value": value for name, value in settings.items()}
        way = " ".join(f"{{{name}}} {{{name}_value}}" for name in settings)
        return phrase("{remedy} with " + way + "." if way else "{remedy}.", remedy=remedy, **values)


def recognise(reply: Response, url: str) -> list[Suggestion]:
    """The likeliest first. `url` is what was asked, and the body may be only the reply's start."""
    head = reply.body
    kind = kinds.kind_of(reply.body[: kinds.HEAD])
    root = xml.sniff(head).quote.rpartition(":")[2] if kind == FileKind.XML else ""
    if root == "OAI-PMH" and not (SAVED_LIST.search(head) and "verb=listrecords" not in url.lower()):
        name = REPOSITORY_NAME.search(head)
        said = one_line(html.unescape(name[1].decode(errors="replace")), 80) if name else ""
        return [Suggestion("oai-pmh", url if "verb=list" in url.lower() else OaiPmh.split_url(url)[0], name=said)]
    if root == "adlibXML" or (kind == FileKind.JSON and b'"adlibJSON"' in head[:100]):
        is_saved = FILE_NAME.search(urlsplit(url).path)
        return [Suggestion("download" if is_saved else "adlib", url)]
    if not reply.ok:
        return []
    file = Suggestion("download", url)
    is_named = bool(FILE_NAME.search(urlsplit(url).path)) or "attachment" in reply.headers.get(
        "content-disposition", ""
    )
    if kind == FileKind.JSON:
        if re.search(rb"iiif\.io\\?/api\\?/presentation", head):
            return [Suggestion("iiif", url), file]
        api = Suggestion("json", url, _json_options(head))
        return [file, api] if is_named else [api, file]
    is_table = re.search("csv|tab-separated", reply.headers.get("content-type", ""))
    is_file = kind in (FileKind.COMPRESSED, FileKind.ZIP, FileKind.TAR, FileKind.MARC)
    return [file] if is_file or (kind in (FileKind.XML, FileKind.TEXT) and (is_named or is_table)) else []


def _json_options(head: bytes) -> dict[str, str]:
    """The longest list of objects is taken for the records."""
    with suppress(ValueError):
        value = dotted.parse(head)
        lists = {path: dotted.find(value, path) for path in ("", *dotted.paths_to(list, value, 5))}
        records = {path: found for path, found in lists.items() if isinstance(found, list) and found}
        records = {p: found for p, found in records.items() if isinstance(found[0], dict) and "0" not in p.split(".")}
        path = max(records, key=lambda each: len(records[each]))
        key = next((key for key in ID_KEYS if dotted.text_at(records[path][0], key)), "id")
        return ({"record_path": path} if path else {}) | ({"id_path": key} if key != "id" else {})
    return {}
