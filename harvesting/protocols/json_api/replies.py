"""The parts of one page: its records, the list's size, and every sign that more follows."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from datasets.records.incoming import Incoming
from harvesting.protocols import dotted, marc
from harvesting.protocols.json_api.addresses import Options
from harvesting.protocols.web import JsonDocument, error_in
from harvesting.steps import BadRecord, Item
from harvestsite.core.errors import Misconfigured, Temporary
from harvestsite.core.notices import phrase
from harvestsite.core.text import printable, some_of

HEADER = "header:"
TOTAL_HEADERS = ("X-Total-Count", "X-Total", "X-WP-Total", "Omeka-S-Total-Results")
# Keys, in lower case and without what stands between their words or a prefix such as "hydra:".
WRAPPERS = {"meta", "metadata", "page", "pageinfo", "paging", "pagination", "links", "view", "info"}
TOTALS = {"total", "totalcount", "totalelements", "totalhits", "totalitems", "totalrecords", "totalresults", "numfound"}
COUNTS = {"count", "hitcount", "numbermatched", "odatacount"}
NEXT = {"next", "nextlink", "nextpage", "nextpageurl", "nexturl", "odatanextlink"}
MORE = {"hasmore", "hasnext", "hasnextpage", "more", "nextcursor", "nextcursormark", "nextpagetoken", "nexttoken"}
PARTIAL = ("responseHeader.partialResults", "timed_out", "_shards.failed", "incomplete_results")
LINK = re.compile(r"""<([^<>]*)>((?>[^<"]++|"[^"]*+")*+)""")
RELATION = re.compile(r"""; *rel *= *(?:"([^"]*)"|([^\s;,]+))""", re.I)


@dataclass
class Reply:
    document: JsonDocument
    options: Options

    @property
    def url(self) -> str:
        return self.document.response.url

    def records(self, *, may_lack_list: bool) -> list[Any] | None:
        """The reply's records. None if there is no list where there must be one."""
        value = self.document.value
        found = dotted.find(value, self.options["record_path"])
        partial = next((path for path in PARTIAL if dotted.find(value, path)), "")
        if partial:
            raise self._temporary(f"says that its results are partial ({partial}).")
        has_failed = isinstance(value, dict) and (value.get("error") or value.get("errors"))
        if (has_failed or dotted.find(value, "success") is False) and not (found and isinstance(found, list)):
            raise self._temporary(f"reported an error: {error_in(value).rstrip('.') or 'it gives no reason'}.")
        if isinstance(found, dict) and self.options["record_path"]:
            if dotted.text_at(found, self.options["id_path"]):  # JSON made from XML has no list around a lone record
                return [found]
            if all(dotted.text_at(inner, self.options["id_path"]) for inner in found.values()):
                return list(found.values())
        if isinstance(found, list):
            return found
        return [] if found is None and may_lack_list else None

    def no_list(self, *, is_first: bool) -> Misconfigured | Temporary:
        path = self.options["record_path"]
        offered = dotted.paths_to(list, self.document.value, 5)
        where = f"at {path!r}" if path else "as a whole"
        if is_first and offered:
            remedy = phrase("Set {record_path} to one of: {offered}.", offered=some_of(offered))
            return Misconfigured(
                f"The reply has no list of records {where}.", remedy, url=self.url, raw=self.document.response.body
            )
        said = error_in(self.document.value)
        return self._temporary(f"has no list of records {where}." + (f" It says: {said}" if said else ""))

    def _temporary(self, what: str) -> Temporary:
        return Temporary(f"The reply {what}", url=self.url, raw=self.document.response.body)

    def items(self, records: list[Any], page: int) -> list[Item]:
        path = self.options["id_path"]
        items = list[Item]()
        for number, record in enumerate(records, 1):
            identifier = dotted.text_at(record, path) or marc.field_in_json(record, "001" if path == "id" else path)
            content = dotted.serialise(record)
            items.append(
                marc.obey_leader(Incoming(printable(identifier), content))
                if identifier
                else BadRecord(f"The record has no {path}.", "", f"record {number} of page {page}", content)
            )
        return items

    def total(self, path: str) -> int | None:
        """The size of the list. None if it is not given, or the source says that it has stopped counting."""
        value = self.document.value
        found = self._at(path)
        if isinstance(found, dict):  # Elasticsearch's
            found = found.get("value")
            path = f"{path}.value"
        beside = path.rpartition(".")[0]
        if dotted.find(value, f"{beside}.relation") == "gte" or dotted.find(value, f"{beside}.numFoundExact") is False:
            return None
        digits = re.sub(r"[, ]|\.0$", "", str(found))
        return int(digits) if re.fullmatch("[0-9]{1,15}", digits) else None

    def total_path(self, records: int) -> str:
        """The one that is set, or else where the first page seems to have it."""
        path = self.options["total_path"]
        if path:
            if self._at(path) is None and records:
                offered = some_of(self._totals(0) or dotted.paths_to(int, self.document.value)) or "none"
                remedy = phrase("Check {total_path}; the numbers found are: {offered}.", offered=offered)
                raise Misconfigured(
                    f"The reply has no total at {path!r}.", remedy, url=self.url, raw=self.document.response.body
                )
            return str(path)
        return next(iter(self._totals(records)), "")

    def _totals(self, records: int) -> list[str]:
        paths = [HEADER + name for name in TOTAL_HEADERS] + self._paths_named(TOTALS)
        # A count that only equals the page's length may be just that.
        least = dict.fromkeys(paths, records) | dict.fromkeys(self._paths_named(COUNTS), records + bool(records))
        return [path for path in least if (total := self.total(path)) is not None and total >= least[path]]

    def _at(self, path: str) -> Any:
        if path.lower().startswith(HEADER):
            return self.document.response.headers.get(path[len(HEADER) :].strip())
        return dotted.find(self.document.value, path) if path else None

    def cursor(self) -> str:
        found = self._at(self.options["cursor_path"])
        return printable(str(found)) if type(found) in (str, int) else ""

    def next_links(self) -> Iterator[str]:
        """Wherever the reply carries one, the place that is set first."""
        link = _href(self._at(self.options["next_path"]))
        if link:
            yield link
        for header in self.document.response.headers.get_list("link"):
            for link, parameters in LINK.findall(header):
                if any("next" in "".join(names).lower().split() for names in RELATION.findall(parameters)):
                    yield link
        for path in self._paths_named(NEXT | {"links"}):
            found = self._at(path)
            link = "" if isinstance(found, dict) and _plain(path.rpartition(".")[2]) == "links" else _href(found)
            if link.startswith(("http://", "https://", "/", "?")):
                yield link

    def sign_of_more(self) -> str:
        """Where the reply says that it is not the last, other than by a link."""
        for path in [self.options["next_path"], *self._paths_named(NEXT | MORE)]:
            found = self._at(path)
            if found and not isinstance(found, dict | list) and found not in ("false", "null", -1):
                return str(path)
        return "its next link" if any(self.next_links()) else ""

    def _paths_named(self, names: set[str]) -> list[str]:
        return [path for path, key in self._envelope if key in names]

    @cached_property
    def _envelope(self) -> list[tuple[str, str]]:
        """The paths and plain keys of what stands around the records, nearest first."""
        steps = dotted.steps(self.options["record_path"])
        found = []
        for depth in reversed(range(len(steps))):
            for path, key in self._keys(".".join(steps[:depth])):
                if path != ".".join(steps[: depth + 1]):
                    found += [(path, key), *(self._keys(path) if key in WRAPPERS else ())]
        return found

    def _keys(self, path: str) -> list[tuple[str, str]]:
        value = dotted.find(self.document.value, path)
        keys = list(value)[:200] if isinstance(value, dict) else []
        return [(f"{path}.{key}" if path else key, _plain(key)) for key in keys if printable(key) == key]


def digest_of(items: list[Item]) -> str:
    """Equal for a page that is given again, even if its records have a new score or another order."""
    parts = sorted(item.raw if isinstance(item, BadRecord) else item.identifier.encode() for item in items)
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]


def _plain(key: str) -> str:
    return re.sub("[^a-z]", "", key.rpartition(":")[2].lower())


def _href(found: Any) -> str:
    """A link is a text, an object with `href`, or one of a list of those that `rel` tells apart."""
    if isinstance(found, list):
        links = [link for link in found if isinstance(link, dict)]
        found = next((link for link in links if link.get("rel", link.get("relation")) == "next"), None)
    if isinstance(found, dict):
        found = found.get("href") or found.get("url") or found.get("@id")
    return found.strip() if isinstance(found, str) and not found.strip().isdecimal() else ""
