"""A HoldingsIQ account. Every title has two rows, one for each range of coverage."""

import json
from datetime import UTC, datetime
from typing import Any

from harvestsite.demo.catalogue import entry
from harvestsite.demo.server import DemoRequest, Reply, Server


class HoldingsSource(Server):
    customer = "sample"
    key = "sample-key-9f2c"

    def __init__(self, count: int, latency: float = 0) -> None:
        super().__init__(latency)
        self.rows = [self.row(number) for number in range(count)]
        self.snapshot: list[dict[str, Any]] | None = None
        self.created = ""
        self.snapshots = self.polls_left = 0
        self.offset_is_page = False

    @staticmethod
    def row(number: int) -> dict[str, Any]:
        said = entry(number // 2)
        return {
            "publication_title": f"Journal of {said.subjects[0]}, series {number // 2}",
            "publisher_name": said.creator,
            "publication_type": "serial",
            "date_first_issue_online": "2005-01-01" if number % 2 else "1985-01-01",
            "notes": f"row {number}",
            "vendor_id": 4,
            "package_id": "12",
            "title_id": number // 2,
        }

    def build(self, polls: int = 0) -> None:
        self.snapshot, self.polls_left, self.snapshots = list(self.rows), polls, self.snapshots + 1
        self.created = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S.%f}"[:-3]

    def answer(self, request: DemoRequest) -> Reply:
        route = request.path.removeprefix(f"/rm/rmaccounts/{self.customer}/")
        with self.lock:
            key = request.headers.get("x-api-key")
            if key != self.key:
                return _json({"Errors": [{"Message": f"The key {key} is not known"}]}, 403)
            if (request.method, route) == ("POST", "holdings"):
                if self.polls_left and request.query.get("force") != "true":
                    return _json({"message": "A snapshot is being built"}, 409)
                self.build(polls=1)
                return Reply(status=202)
            if route == "holdings/status":
                return self._status()
            if route != "holdings" or self.snapshot is None or self.polls_left:
                return _json({"errors": [{"message": "There is no snapshot"}]}, 400)
            size = int(request.query["count"])
            offset = int(request.query["offset"]) - 1
            first = offset * size if self.offset_is_page else offset
            rows = self.snapshot[first : first + size]
        reply = _json({"holdings": rows})
        reply.carries = list(range(first, first + len(rows)))
        return reply

    def _status(self) -> Reply:
        if self.snapshot is None:
            return _json({"status": "None", "created": None, "totalCount": 0})
        if self.polls_left:
            self.polls_left -= 1
            return _json({"status": "In progress", "created": self.created, "totalCount": 0})
        return _json({"status": "Completed", "created": self.created, "totalCount": len(self.snapshot)})


def _json(body: object, status: int = 200) -> Reply:
    return Reply(json.dumps(body).encode(), status, {"Content-Type": "application/json"})
