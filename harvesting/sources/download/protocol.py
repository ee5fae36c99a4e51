from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice

from datasets.incoming import Incoming
from harvesting.sources.base import LIST, Item, Ledger, Protocol, Reading, Report, Step, Verdict
from harvesting.sources.download import spool
from harvesting.sources.download.dump import Dump
from harvesting.sources.download.paths import IdPath, RecordPath
from harvesting.sources.options import IGNORE_COUNTS, Option
from harvestsite.core.text import count


class Download(Protocol):
    label = "Download (XML, gzip or zip)"
    declared = (
        Option(
            "record_path",
            "Record path",
            "The repeating element, such as record or /export/items/item. AdLib and OAI-PMH dumps need none.",
            selects=True,
            validate=RecordPath,
        ),
        Option(
            "id_path", "Id path", "Within a record, such as @id or header/identifier.", selects=True, validate=IdPath
        ),
        IGNORE_COUNTS,
    )
    has_increments = False
    has_recovery = False
    reads_files = True

    def check(self) -> Report:
        dump = self._dump()
        with ExitStack() as cleanup:
            file = self._open(cleanup)
            items = list(islice(dump.items(file), 20)) if file else []
        sample = next((item for item in items if isinstance(item, Incoming) and item.content), None)
        return Report(total=len(items) if len(items) < 20 else None, sample=sample, warnings=sorted(dump.warnings))

    def begin(self) -> list[Step]:
        return [Step(LIST, "file")]

    def read(self, step: Step, *, is_repeat: bool = False) -> Reading:
        """One task downloads and parses, since workers need share no disk."""
        reading = Reading(self.url, phase="Reading the file", total_pages=1, is_streaming=True)
        reading.items = self._items(reading)
        return reading

    def review(self, ledger: Ledger) -> Verdict:
        notes = ledger.pages[0].notes
        if notes.get("is_unchanged"):
            return Verdict(self.scope.mark, is_unchanged=True)
        verdict = Verdict(mark=notes["validators"])
        if ledger.repeated:
            verdict.warnings.append(
                f"{count(ledger.repeated, 'record')} had the id of an earlier one; the last was kept."
            )
        if notes["found"] < notes["announced"] and not self.options["ignore_counts"]:
            verdict.doubt = f"the file announces {notes['announced']} records but holds {notes['found']}"
            verdict.warnings.append(f"{verdict.doubt.capitalize()}.")
        return verdict

    def _dump(self) -> Dump:
        paths = self.options["record_path"], self.options["id_path"]
        return Dump(
            self.url, *paths, split=self.continue_on_error, record_bytes=self.http.manners.max_bytes, limits=self.limits
        )

    def _open(self, cleanup: ExitStack) -> spool.Spool | None:
        known = {} if self.scope.is_forced else self.scope.mark or {}
        if self.url.startswith("file:"):
            return spool.open_file(self.url, self.limits, known, cleanup)
        return spool.open_url(self.http, self.url, self.scope.name, self.limits, known, cleanup)

    def _items(self, reading: Reading) -> Iterator[Item]:
        dump = self._dump()
        with ExitStack() as cleanup:
            file = self._open(cleanup)
            if file is None:
                reading.notes["is_unchanged"] = True
                return
            yield from dump.items(file)
        reading.warnings += sorted(dump.warnings)
        reading.notes |= {"validators": file.validators, "announced": dump.announced, "found": dump.found}
