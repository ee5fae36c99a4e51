"""An AdLib WebAPI with one database, `collect`. Its searches are clauses joined by `and` and `or`."""

import operator
import re
from datetime import UTC, datetime
from xml.sax.saxutils import escape

from harvestsite.demo.catalogue import entry
from harvestsite.demo.server import DemoRequest, Reply, Server

SIGNS = {"=": operator.eq, ">": operator.gt, "<": operator.lt}


class AdlibSource(Server):
    path = "/wwwopac.ashx"

    def __init__(self, count: int, latency: float = 0) -> None:
        super().__init__(latency)
        self.broken: set[int] = set()
        """Each of these breaks any page that it is on."""
        self.largest_page = 10_000
        self.brief_fields = "*"
        """What a search with more than one hit gives, unless it names fields."""
        self.items: dict[int, dict[str, str]] = {}
        for priref in range(1, count + 1):
            self.put(priref, modification="2020-06-01 09:00:00")

    def put(self, priref: int, **fields: str) -> None:
        said = entry(priref)
        now = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}"
        usual = {"title": said.title, "creator": said.creator, "object_name": said.subjects[0], "public": "yes"}
        with self.lock:
            self.items[priref] = usual | {"modification": now} | fields

    def live(self) -> set[str]:
        return {str(priref) for priref in self.items.keys() - self.broken}

    @staticmethod
    def error(message: str) -> Reply:
        error = f"<error><info>An error occurred</info><message>{escape(message)}</message></error>"
        return Reply(f"<adlibXML><diagnostic>{error}</diagnostic></adlibXML>".encode())

    def matching(self, search: str) -> list[int] | None:
        found = sorted(self.items)
        for clause in [] if search == "all" else search.split(" and "):
            if " or " in clause:
                either = {priref for choice in clause.split(" or ") for priref in self.matching(choice) or []}
                found = [priref for priref in found if priref in either]
                continue
            parts = re.fullmatch(r"\(?(priref|public|modification) ?([=<>]) ?'([^']*)'\)?", clause)
            if not parts:
                return None
            field, holds, text = parts[1], SIGNS[parts[2]], parts[3]
            found = [
                p for p in found if (holds(p, int(text)) if field == "priref" else holds(self.items[p][field], text))
            ]
        return found

    def answer(self, request: DemoRequest) -> Reply:
        query = request.query
        with self.lock:
            found = self.matching(query.get("search", ""))
            if query.get("database") != "collect" or found is None:
                return self.error("The database or the search is not known")
            first = int(query.get("startfrom", 1)) - 1
            ids_only = query.get("fields") == "priref"
            page = found[first : first + min(int(query.get("limit", 10)), self.largest_page)]
            if not ids_only and (bad := self.broken.intersection(page)):
                return self.error(f"A link in record {min(bad)} cannot be resolved")
            names = query.get("fields") or (self.brief_fields if len(found) > 1 else "*")
            records = "".join(self._record(priref, names.split(",")) for priref in page)
        listing = f"<recordList>{records}</recordList>" if page else ""
        body = f"<adlibXML>{listing}<diagnostic><hits>{len(found)}</hits></diagnostic></adlibXML>"
        return Reply(body.encode(), carries=[] if ids_only else list(page))

    def _record(self, priref: int, names: list[str]) -> str:
        fields = dict(self.items[priref])
        changed = fields.pop("modification").replace(" ", "T")
        fields = {name: text for name, text in fields.items() if name in names or "*" in names}
        elements = "".join(f"<{name}>{escape(text)}</{name}>" for name, text in fields.items())
        return f'<record priref="{priref}" modification="{changed}"><priref>{priref}</priref>{elements}</record>'
