"""Stylesheets in Saxon."""

import os
import re
import select
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote

from harvesting.crosswalks.child import wording
from harvesting.crosswalks.child.plans import OVERRIDES, OWN, TABLES_TEMPLATE, StylesheetPlan, TablesPlan
from harvesting.crosswalks.child.wording import CompileError, Failed

_FEATURE = "http://saxon.sf.net/feature/"
_PARSER_FEATURES = (
    "http://xml.org/sax/features/external-general-entities",
    "http://xml.org/sax/features/external-parameter-entities",
    "http://apache.org/xml/features/nonvalidating/load-external-dtd",
)
_REPORT = re.compile(r"^ ?(?=(?:\w+ )?[Ee]rror\b|Warning\b)", re.M)
_PLACE = re.compile(r"on line (\d+)(?: column \d+)? of ([^\n]+?):\s*\n")
_PLACE_IN_SUMMARY = re.compile(r" at line (\d+) in (?:module )?(\S+)")
_CODE = re.compile(r"\s*([A-Z]{4}\d{4})?\s*(.*?)(?=\n\s*(?:In (?:template|function)|at |invoked by|Focus)|\Z)", re.S)
_NO_MEMORY = "java.lang.OutOfMemoryError"
_FEWEST_FOR_TABLES = 20
"""Records that a child must have been sent before two more compilations pay."""


class Saxon:
    def __init__(self, errors: int) -> None:
        """`errors` reads this process's standard error, the only place where Saxon says where a record failed."""
        import saxonche

        self.errors, self.waiting = errors, select.poll()
        self.waiting.register(errors, select.POLLIN)
        self.Error: type[Exception] = saxonche.PySaxonApiError
        self.processor = saxonche.PySaxonProcessor(license=False)
        switches = {"allowedProtocols": "file", "allow-external-functions": "false"}
        switches |= {f"parserFeature?uri={quote(name, safe='')}": "false" for name in _PARSER_FEATURES}
        for name, value in switches.items():
            self.processor.set_configuration_property(_FEATURE + name, value)

    def said(self) -> str:
        text = os.read(self.errors, 1 << 20).decode(errors="replace") if self.waiting.poll(0) else ""
        if _NO_MEMORY in text:
            raise MemoryError
        return text

    def parse(self, document: bytes) -> Any:
        try:
            return self.processor.parse_xml(xml_text=document.decode("utf-8-sig"), encoding="UTF-8")
        except (self.Error, UnicodeDecodeError) as error:
            self.said()
            raise wording.unreadable(str(error).rpartition("XML parser:")[2]) from None

    def untyped(self, value: str) -> Any:
        """A parameter without a type, as on Saxon's command line, so that a parameter can be declared as a number or a
        date.
        """
        return self.processor.make_atomic_value("untypedAtomic", value, encoding="UTF-8")


def _clark(name: str) -> str:
    return name.removeprefix("Q").removeprefix("{}")


class SaxonStylesheet:
    def __init__(self, saxon: Saxon, plan: StylesheetPlan, strict: bool = False) -> None:
        """With `strict`, an error in a pattern fails the record, where XSLT takes it for no match."""
        self.saxon, self.plan, self.strict = saxon, plan, strict
        try:
            self.executable = self._compile(stylesheet_file=unquote(plan["main"].removeprefix("file:")))
        except saxon.Error as error:
            errors = self._reports(str(error)) or self._reports(saxon.said())
            listed = [f"{where}: {words}" for where, _, words in errors[:10]]
            raise CompileError("\n".join(listed) or f"{self._main}: {wording.cleaned(str(error))}") from None
        saxon.said()
        self.current = self.executable
        self.tables: TablesPlan | None = plan["tables"]
        self.reader: Any = None
        self.user: Any = None
        self.seen = 0

    @property
    def _main(self) -> str:
        return wording.place({}, self.plan["main"], 0)

    def _compile(self, **source: str) -> Any:
        compiler = self.saxon.processor.new_xslt30_processor()
        for name, value in self.plan["static_params"].items():
            compiler.set_parameter(_clark(name), self.saxon.untyped(value))
        executable = compiler.compile_stylesheet(**source)
        for name, value in self.plan["params"].items():
            executable.set_parameter(_clark(name), self.saxon.untyped(value))
        if self.plan["talks"]:
            executable.set_save_xsl_message(True)
        return executable

    def begin(self, documents: Sequence[bytes], share_tables: bool) -> list[Any]:
        """What to pass to `transform` for each."""
        self.current = self.executable
        self.seen += len(documents)
        if not (share_tables and self.tables and self.seen >= _FEWEST_FOR_TABLES and len(documents) > 1):
            return list(documents)
        # Saxon orders trees by their age, and alone it would have parsed a record before it built the tables.
        parsed: list[Any] = list(documents)
        for n, document in enumerate(documents):
            with suppress(Failed):
                parsed[n] = self.saxon.parse(document)
        try:
            self._share(self.tables)
        except self.saxon.Error:
            self.tables = None
        self.saxon.said()
        return parsed

    def _share(self, tables: TablesPlan) -> None:
        if self.user is None:
            self.reader = self._compile(stylesheet_text=tables["reader"], encoding="UTF-8")
            self.wanted = list(range(1, len(tables["overrides"]) + 1))
            if not self._can_read(self.wanted):
                self.wanted = [number for number in self.wanted if self._can_read([number])]
            overrides = "".join(tables["overrides"][number - 1] for number in self.wanted)
            text = tables["user"].replace(OVERRIDES, overrides)
            self.user = self._compile(stylesheet_text=text, encoding="UTF-8")
        self.user.set_parameter(_clark(OWN + "tables"), self._read(self.wanted))
        self.current = self.user

    def _can_read(self, numbers: list[int]) -> bool:
        try:
            self._read(numbers)
        except self.saxon.Error:
            return False
        return True

    def _read(self, numbers: list[int]) -> Any:
        self.reader.set_parameter(_clark(OWN + "wanted"), self.saxon.untyped(" ".join(map(str, numbers))))
        self.reader.set_result_as_raw_value(True)
        return self.reader.call_template_returning_value(TABLES_TEMPLATE)

    def transform(self, document: Any, messages: list[str]) -> bytes:
        node = self.saxon.parse(document) if isinstance(document, bytes) else document
        try:
            result: str = self.current.transform_to_string(xdm_node=node) or ""
        except self.saxon.Error as error:
            raise self._failure(str(error), self._messages()) from None
        messages += self._messages()
        said = self.saxon.said()
        if said and self.strict and "occurred matching pattern" in said:
            raise Failed("A rule's context", wording.cleaned(said.partition("\n")[2]))
        return result.encode()

    def _messages(self) -> list[str]:
        if not self.plan["talks"] or (saved := self.current.get_xsl_messages()) is None:
            return []
        size = saved.size
        kept = [*range(min(size, wording.MOST_FINDINGS) - 1), size - 1] if size else []
        texts = [saved.item_at(n).string_value for n in kept]
        self.current.clear_xsl_messages()
        return texts

    def _failure(self, summary: str, messages: list[str]) -> Failed:
        if _NO_MEMORY in summary:
            raise MemoryError
        where = self._main
        code = ""
        words = wording.cleaned(summary)
        reports = self._reports(self.saxon.said())
        if reports:
            where, code, words = reports[-1]
        elif at := _PLACE_IN_SUMMARY.search(summary):
            where = wording.place(self.plan["places"], at[2], at[1])
            words = wording.cleaned(summary.replace(at[0], ""))
        if "terminated by xsl:message" in summary:
            return wording.stopped(where, messages[-1] if messages else "")
        return Failed(f"{where}: error {code}", f"{where}: {words}")

    def _reports(self, text: str) -> list[tuple[str, str, str]]:
        """The place, the code and the words of each error."""
        found = []
        for report in _REPORT.split(text):
            if not report.startswith("Warning") and (at := _PLACE.search(report)):
                body = _CODE.match(report, at.end())
                assert body is not None
                where = wording.place(self.plan["places"], at[2], at[1])
                found.append((where, body[1] or "", wording.cleaned(body[2]) + (f" [{body[1]}]" if body[1] else "")))
        return found
