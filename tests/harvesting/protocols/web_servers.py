"""A JSON API that pages in every way, and a server of IIIF documents."""

import json
from datetime import UTC, datetime
from urllib.parse import urlencode

from harvestsite.demo.server import Reply, Server

SIZE = 10


def as_reply(value, status=200, carries=(), **headers):
    return Reply(json.dumps(value).encode(), status, {"Content-Type": "application/json"} | headers, list(carries))


class Api(Server):
    """Its records are at `hits`. It takes `page`, `start`, `cursor` and `since`."""

    path = "/api"

    def __init__(self, count, *, total="size", first_page=1, links=None, latency=0):
        super().__init__(latency)
        self.records = {}
        for number in range(count):
            self.put(number, when="2020-01-01T00:00:00Z")
        self.total, self.first_page, self.links = total, first_page, links
        """The keys of the total and of the next link. The link may also be in the "header"."""
        self.last_start = None
        """Later pages repeat this one."""
        self.scroll = None
        """Where the one cursor stands, if it moves on with every request."""

    def put(self, number, title="Title", when=None):
        when = when or datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        self.records[f"{number:05}"] = {"id": f"{number:05}", "title": title, "modified": when}

    def live(self):
        return set(self.records)

    def answer(self, request):
        query = request.query
        records = [record for _, record in sorted(self.records.items()) if record["modified"] >= query.get("since", "")]
        start = int(query.get("start", (int(query.get("page", self.first_page)) - self.first_page) * SIZE))
        if cursor := query.get("cursor"):
            start = sum(record["id"] <= cursor.removeprefix("+/") for record in records) if cursor != "*" else 0
        if self.scroll is not None:
            start = self.scroll = self.scroll + SIZE if cursor == "same" else 0
        start = min(start, start if self.last_start is None else self.last_start)
        hits = records[start : start + SIZE]
        body, headers = {"hits": hits}, {}
        if self.total:
            body[self.total] = len(records)
        if cursor:
            body["mark"] = "same" if self.scroll is not None else f"+/{hits[-1]['id']}" if hits else cursor
        if self.links and start + SIZE < len(records):
            link = f"{self.url}?{urlencode(query | {'start': start + SIZE})}"
            if self.links == "header":
                headers["Link"] = f'<{self.url}>; title="a, <b>; rel=c"; rel="first", <{link}>; rel="next"'
            else:
                body[self.links] = link
        return as_reply(body, carries=[hit["id"] for hit in hits], **headers)


class IiifServer(Server):
    def __init__(self, latency=0):
        super().__init__(latency)
        self.documents = {}

    def at(self, name):
        return f"{self.url}/{name}"

    def manifest(self, name, version=3):
        """Returns a reference to it."""
        return self._put(name, "Manifest", version, {"label": {"en": [name]} if version == 3 else name})

    def collection(self, name, *members, version=3, **keys):
        return self._put(name, "Collection", version, {"items" if version == 3 else "members": list(members)} | keys)

    def _put(self, name, kind, version, keys):
        reference = (
            {"id": self.at(name), "type": kind} if version == 3 else {"@id": self.at(name), "@type": f"sc:{kind}"}
        )
        self.documents[name] = (
            {"@context": f"http://iiif.io/api/presentation/{version}/context.json"} | reference | keys
        )
        return reference

    def answer(self, request):
        name = request.path[1:]
        return as_reply(self.documents[name], carries=[name]) if name in self.documents else Reply(b"", 404)
