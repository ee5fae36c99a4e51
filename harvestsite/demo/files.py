"""A file server with ETags and ranges, and a dump for it to serve."""

import hashlib
import re
from collections.abc import Iterable
from xml.sax.saxutils import escape

from harvestsite.demo.catalogue import entry
from harvestsite.demo.server import DemoRequest, Reply, Server


def dump_item(number: int, words: int = 20) -> str:
    said = entry(number, words)
    fields = f"<title>{escape(said.title)}</title><year>{said.year}</year><note>{said.description}</note>"
    return f'<item id="{number}">{fields}</item>\n'


def dump(numbers: Iterable[int]) -> bytes:
    """A file of records. Its record path is `item`, and its id path `@id`."""
    items = "".join(map(dump_item, numbers))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<export><items>\n{items}</items></export>\n'.encode()


class FileSource(Server):
    def __init__(self, files: dict[str, bytes], latency: float = 0) -> None:
        super().__init__(latency)
        self.files = files

    def answer(self, request: DemoRequest) -> Reply:
        name = request.path.lstrip("/")
        content = self.files.get(name)
        if content is None:
            return Reply(status=404)
        headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:16]}"'}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Reply(status=304)
        wanted = re.fullmatch(r"bytes=(\d+)-", request.headers.get("range", ""))
        if wanted and request.headers.get("if-range", headers["ETag"]) == headers["ETag"]:
            headers["Content-Range"] = f"bytes {wanted[1]}-{len(content) - 1}/{len(content)}"
            return Reply(content[int(wanted[1]) :], 206, headers, [name])
        return Reply(content, 200, headers, [name])
