import json
from typing import NamedTuple

import pytest

from datasets.records.incoming import Incoming
from harvesting.protocols.base import Limits
from harvesting.protocols.download import Download
from harvesting.steps import PageLog, Verdict
from harvestsite.core.reading.http.configured import operator_client
from tests.support.notices import texts


class Result(NamedTuple):
    records: dict[str, str | None]
    """None for a deletion."""
    bad: list
    warnings: list[str]
    verdict: Verdict

    @property
    def rows(self):
        return {identifier: json.loads(content) for identifier, content in self.records.items()}


@pytest.fixture
def read(tmp_path):
    """Reads bytes as a local file, or a path, through the protocol alone."""
    client = operator_client(None)

    def read(content, *, most_bytes=10**10, continue_on_error=False, **options):
        path = content
        if isinstance(content, bytes | str):
            (path := tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        options = {option.name: option.clean(options.get(option.name)) for option in Download.declared}
        limits = Limits(tmp_path / "scratch", [path], most_bytes)
        protocol = Download(path.as_uri(), options, client, limits, continue_on_error=continue_on_error)
        reading = protocol.read(*protocol.begin())
        items = list(reading.items)
        verdict = protocol.review(PageLog([("file", reading.notes)], 0, 0, 0, 0))
        records = {
            item.identifier: item.content and item.content.decode() for item in items if isinstance(item, Incoming)
        }
        bad = [item for item in items if not isinstance(item, Incoming)]
        return Result(records, bad, texts([*reading.warnings, *verdict.warnings]), verdict)

    return read


@pytest.fixture
def small_chunks(monkeypatch):
    """So that every token of a small file falls across two chunks."""
    monkeypatch.setattr("harvesting.protocols.download.spool.CHUNK", 7)
    monkeypatch.setattr("harvesting.protocols.download.formats.json_records.HEAD", 200)
    monkeypatch.setattr("harvestsite.core.reading.decoding.BLOCK", 5)
    monkeypatch.setattr("harvestsite.core.reading.xml.decoding.HEAD", 100)
