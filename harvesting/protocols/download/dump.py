"""Finds the records in a file or a folder, by giving each file in it to the reader of its format."""

import re
from collections.abc import Iterator
from itertools import islice

from datasets.records.incoming import File, Incoming
from harvesting.protocols.base import Limits
from harvesting.protocols.download import kinds
from harvesting.protocols.download.documents import MOST_WITHOUT_ID, DamagedFile, FileReading, StandIn, Unfit
from harvesting.protocols.download.folders import Folder
from harvesting.protocols.download.formats import delimited, json_records, ods, workbooks, xlsx
from harvesting.protocols.download.formats.marc import MarcReader
from harvesting.protocols.download.formats.xml_records import XmlReader
from harvesting.protocols.download.kinds import FileKind
from harvesting.protocols.download.spool import Spool, has_changed
from harvesting.protocols.download.unpacking import Found, Unpacker, translated
from harvesting.protocols.marc import obey_leader
from harvesting.steps import Item
from harvestsite.core.errors import Misconfigured, RemoteError
from harvestsite.core.notices import phrase
from harvestsite.core.reading import xml
from harvestsite.core.text import count, some_of

NO_RECORDS = re.compile(r"\.(xsd|xslt?|dtd|html?|svg|md|rst)$|(^|/)(read_?me|licen[cs]e)(\.txt)?$", re.I)
RECORDS = re.compile(r"\.(xml|mrc|marc|jsonl|ndjson|zip|tar|tgz|tbz2?|txz|tzst)(\.(gz|bz2|xz|zst))?$", re.I)
"""A file with such a name is never passed over for being something else: it is a download that went wrong."""
TABLES = (FileKind.TEXT, FileKind.XLSX, FileKind.ODS)
MOST_NAMES = 12
NO_PATHS = phrase("To read tables or binary MARC, leave {record_path} out.")


class Dump:
    def __init__(self, name: str, task: FileReading, limits: Limits) -> None:
        self.name, self.task = name, task
        self.unpacker = Unpacker(name, limits)
        self.xml = XmlReader(task)
        self.marc = MarcReader(task)
        self.found = self.passed_over = 0
        self.names: list[str] = []
        """The first of those passed over."""
        self.kinds_read: set[FileKind | str] = set()
        self.suffixes_read: set[str] = set()
        self.refusals: dict[str, tuple[Found, RemoteError]] = {}
        """By suffix, the first file that was passed over, and why."""
        self.doubt = ""

    def items(self, file: Spool | Folder) -> Iterator[Item]:
        self.task.charset = file.charset if isinstance(file, Spool) else ""
        items = self._all(file)
        opening: list[Item] = []
        for item in islice(items, MOST_WITHOUT_ID):
            opening.append(item)
            if item.identifier:
                break
        if not opening and not self.task.says_it_is_empty:
            raise self._no_records()
        if opening and not opening[-1].identifier and self.task.offered:
            raise self.task.no_ids(self.name, some_of(self.task.offered))
        yield from opening
        yield from items

    def _all(self, file: Spool | Folder) -> Iterator[Item]:
        members = (found for document in file.documents(self.name) for found in self.unpacker.unpack(document))
        for number, found in enumerate(members):
            before = self.found
            member = File(number, found.document.path)
            for item in self._member(found) if found.document.path else self._read(found):
                self.found += 1
                if isinstance(item, Incoming):
                    item = obey_leader(item)
                    item.file = member
                yield item
            if self.found > before:
                self.kinds_read.add(found.kind)
                self.suffixes_read.add(_suffix(found))
        if isinstance(file, Folder) and file.left_out:
            self.doubt = f"{some_of(file.left_out, 3)} could not be read"
            self.task.warn_of_file(
                f"Links that lead to no file within it, and devices, were left out: {some_of(file.left_out)}."
            )
        if isinstance(file, Folder) and has_changed(file):  # a file that was being renamed may have been missed
            self.doubt = "the folder changed while it was being read"
            self.task.warn("The folder changed while it was being read. The next harvest reads it again.")
        self._account_for_the_rest()

    def _read(self, found: Found) -> Iterator[Item]:
        document, kind, task = found.document, found.kind, self.task
        if kind == FileKind.XML:
            return self.xml.read(document)
        if kind == FileKind.MARC:
            return self.marc.read(document)
        if kind == FileKind.JSON:
            return json_records.read(document, task)
        if kind == FileKind.TEXT:
            return self._text(found)
        if kind in (FileKind.XLSX, FileKind.ODS):
            return self._workbook(found)
        if kind == FileKind.EMPTY:
            raise StandIn(f"{document.name} is empty, not a file of records.", kinds.EXPORT).quoting("")
        if kind == FileKind.PAGE:
            page = xml.sniff(found.head)
            raise StandIn(f"{document.name} is {page}, not a file of records.", kinds.EXPORT).quoting(page.said)
        if kind == kinds.OLD_OFFICE:
            kind = kinds.kind_of_old_office(document.chunks())
        raise Unfit(f"{document.name} is {kind}")

    def _text(self, found: Found) -> Iterator[Item]:
        """A table, unless it is XML that follows a server's notice. A table's cells can hold tags too."""
        has_tags = xml.sniff(found.head).kind == "xml"
        if not (has_tags and self.task.record_path):
            try:
                yield from delimited.read(found.document, self.task)
                return
            except (Unfit, StandIn):
                if not (has_tags and re.search(rb"^\s*<|<\?xml\s", found.head, re.M)):
                    raise
        yield from self.xml.read(found.document)

    def _workbook(self, found: Found) -> Iterator[Item]:
        assert found.workbook
        book = xlsx.Workbook if found.kind == FileKind.XLSX else ods.Workbook
        with translated(found.document.name):
            yield from workbooks.read(book(found.workbook, found.document, self.task), self.unpacker.spend)

    def _member(self, found: Found) -> Iterator[Item]:
        """One file of many, which need not hold records."""
        path, before = found.document.path, self.found
        is_named_so = bool(RECORDS.search(path))
        has_no_paths = found.kind == FileKind.MARC or (found.kind in TABLES and not is_named_so)
        if NO_RECORDS.search(path) or (has_no_paths and self.task.record_path):
            self._pass_over(found)
            return
        try:
            yield from self._read(found)
        except (Misconfigured, DamagedFile, StandIn) as error:
            is_only_unfit = (
                isinstance(error, Unfit) and isinstance(found.kind, FileKind) and found.kind != FileKind.TEXT
            )
            if self.found > before or found.kind == FileKind.XML or (is_named_so and not is_only_unfit):
                raise
            self._pass_over(found, error)
        else:
            if self.found == before and found.kind == FileKind.XML and not self.task.says_it_is_empty:
                self._pass_over(found)

    def _pass_over(self, found: Found, error: RemoteError | None = None) -> None:
        self.passed_over += 1
        if len(self.names) < MOST_NAMES:
            self.names.append(found.document.path)
        known = self.refusals.get(_suffix(found))
        if error and len(self.refusals) < 100 and (not known or _is_grave(error) > _is_grave(known[1])):
            self.refusals[_suffix(found)] = found, error

    def _account_for_the_rest(self) -> None:
        for suffix, (found, error) in self.refusals.items():
            if _is_grave(error) and self.kinds_read != {FileKind.XML}:  # beside XML, other files are mere companions
                raise error
            if suffix in self.suffixes_read:
                self.doubt = f"{found.document.path} could not be read"
            if suffix in self.suffixes_read or _is_grave(error) or suffix in ("csv", "tsv", "xlsx", "xls", "ods"):
                self.task.warn_of_file(error.notice)
        if self.passed_over:
            self.task.warn(f"No records were found in {self._passed_over()}.")

    def _passed_over(self) -> str:
        rest = self.passed_over - len(self.names)
        return f"{count(self.passed_over, 'file')}: {some_of(self.names)}" + (f" and {rest:,} more" if rest else "")

    def _no_records(self) -> RemoteError:
        if self.xml.elements:
            return self.xml.no_records(self.name)
        # What a table or JSON lacks is more likely the cause than that a PDF is beside it.
        reasons = sorted(
            self.refusals.values(),
            key=lambda pair: not (isinstance(pair[0].kind, FileKind) and isinstance(pair[1], Unfit)),
        )
        holds = f"It holds {self._passed_over()}." if self.passed_over else "It holds no files."
        cause = f"No records were found in {self.name}. {holds}"
        if reasons:
            return Misconfigured(reasons[0][1].notice.prefaced(cause))
        return Misconfigured(cause, NO_PATHS if self.task.record_path else "")


def _suffix(found: Found) -> str:
    return found.document.path.rpartition("/")[2].partition(".")[2].rpartition(".")[2].lower()


def _is_grave(error: RemoteError) -> bool:
    """The file does hold records, which could not be read."""
    return not isinstance(error, Unfit | StandIn)
