"""XSLT 1.0, XSD and RELAX NG in lxml."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from lxml import etree

from harvesting.crosswalks.child import wording
from harvesting.crosswalks.child.plans import OUTSIDE, GrammarPlan, StylesheetPlan
from harvesting.crosswalks.child.wording import CompileError, Failed, Finding

Element = etree._Element

_OPTIONS: dict[str, Any] = {"resolve_entities": "internal", "no_network": True, "huge_tree": True, "collect_ids": False}
_PARSER: "etree.XMLParser[Element]" = etree.XMLParser(**_OPTIONS)
_SUBJECT = re.compile(r"(Element '[^']*'(?:, attribute '[^']*')?): (.*)", re.S)
_OF_A_VALUE = re.compile(
    r"\[facet '(\w+)'\]|is not a valid value|Duplicate key|No match found|does not match the fixed"
)


def parse(document: bytes) -> Element:
    try:
        return etree.fromstring(document, _PARSER)
    except etree.XMLSyntaxError as error:
        if error.code == etree.ErrorTypes.ERR_NO_MEMORY:
            raise MemoryError from None
        raise


def parse_input(document: bytes) -> Element:
    try:
        return parse(document)
    except etree.XMLSyntaxError as error:
        raise wording.unreadable(error.msg or "it is empty") from None


def _path(address: str) -> str:
    return unquote(re.sub("^file:/+", "/", address))


def _read(address: str, parser: "etree.XMLParser[Element]") -> Element:
    return etree.fromstring(Path(_path(address)).read_bytes(), parser, base_url=address)


class _Outside(Exception):
    pass


class _BundleOnly(etree.Resolver):
    def __init__(self, addresses: dict[str, str]) -> None:
        self.addresses = addresses

    def resolve(self, system_url: str | None, public_id: str | None, context: object) -> Any:
        url = (system_url or "").partition("#")[0]
        path = _path(url)
        was_relative = url.startswith(OUTSIDE) or wording.cleaned(path) != wording.line(path)
        by_name = "" if was_relative else path.rpartition("/")[2]
        address = self.addresses.get(quote(path)) or self.addresses.get(quote(by_name))
        if address:
            return self.resolve_filename(_path(address), context)
        raise _Outside(url if url.startswith(OUTSIDE) else OUTSIDE + quote(wording.cleaned(url), safe=""))


class LibxsltStylesheet:
    def __init__(self, plan: StylesheetPlan) -> None:
        self.plan = plan
        parser = etree.XMLParser(resolve_entities="internal", no_network=True, huge_tree=True)
        parser.resolvers.add(_BundleOnly(plan["addresses"] | {quote(_path(plan["main"])): plan["main"]}))
        # Reading is allowed so that the resolver is asked, and it gives only the bundle's files.
        access = etree.XSLTAccessControl(write_file=False, create_dir=False, write_network=False)
        try:
            self.xslt = etree.XSLT(_read(plan["main"], parser), access_control=access)
        except (etree.XSLTParseError, etree.XMLSyntaxError, _Outside) as error:
            where, words = self._explained(getattr(error, "error_log", []), error)
            raise CompileError(f"{where}: {words}") from None
        names = {name.removeprefix("Q").removeprefix("{}"): value for name, value in plan["params"].items()}
        self.params: dict[str, Any] = {name: etree.XSLT.strparam(value) for name, value in names.items()}

    def begin(self, documents: Sequence[bytes], share_tables: bool) -> list[Any]:
        return list(documents)

    def apply(self, root: Element) -> Any:
        try:
            return self.xslt(root, **self.params)
        except (etree.XSLTApplyError, etree.XMLSyntaxError, _Outside, OSError) as error:
            log = self.xslt.error_log
            if any(entry.type == etree.ErrorTypes.ERR_NO_MEMORY for entry in log):
                raise MemoryError from None
            where, words = self._explained(log, error)
            if isinstance(error, etree.XSLTApplyError) and not any(map(_is_error, log)):
                raise wording.stopped(
                    self.plan["stop"] or where, log[len(log) - 1].message if len(log) else ""
                ) from None
            raise Failed(f"{where}: error", f"{where}: {words}") from None

    def transform(self, document: bytes, messages: list[str]) -> bytes:
        result = self.apply(parse_input(document))
        if self.plan["talks"]:
            messages += [entry.message for entry in self.xslt.error_log][: wording.MOST_FINDINGS]
        return bytes(result)

    def _explained(self, log: Any, error: Exception) -> tuple[str, str]:
        located = next((entry for entry in log if entry.line > 0), None)
        file, number = (located.filename, located.line) if located else (self.plan["main"], 0)
        words = [entry.message for entry in log if not re.match("(runtime|compilation) error", entry.message)]
        cause = str(error) if isinstance(error, _Outside) or not words else " ".join(dict.fromkeys(words[-3:]))
        return wording.place(self.plan["places"], file, number), wording.cleaned(cause)


def _is_error(entry: Any) -> bool:
    """As against the text of an xsl:message."""
    return bool(entry.line > 0 or entry.domain != etree.ErrorDomains.XSLT)


class Grammar:
    def __init__(self, plan: GrammarPlan) -> None:
        self.name = plan["name"]
        try:
            tree = _read(plan["main"], _PARSER)
            self.validator = etree.XMLSchema(tree) if plan["xsd"] else etree.RelaxNG(tree)
        except (etree.XMLSchemaParseError, etree.RelaxNGParseError) as error:
            listed = [
                f"{wording.place(plan['places'], e.filename, e.line) if e.line > 0 else self.name}: "
                + wording.cleaned(e.message)
                for e in error.error_log.filter_from_errors()
            ]
            raise CompileError("\n".join(listed[:10]) or f"{self.name}: {wording.cleaned(str(error))}") from None

    def problems(self, root: Element) -> list[Finding]:
        try:
            if self.validator.validate(root):
                return []
        except (etree.XMLSchemaValidateError, etree.RelaxNGValidateError) as error:
            return [(f"{self.name} cannot be run on the record", wording.cleaned(str(error)))]
        messages = [entry.message for entry in self.validator.error_log] or ["The record is not valid."]
        return [(self._rule(message), wording.line(message)) for message in messages[: wording.MOST_FINDINGS]]

    def _rule(self, message: str) -> str:
        """The message without the record's values, and without what could have stood at this one place."""
        parts = _SUBJECT.match(message)
        if not parts:
            words = re.sub(r"'.*'|(?<=Value ).*|(?<=^ID ).*(?= redefined)", "…", message, flags=re.S)
        elif value := _OF_A_VALUE.search(parts[2]):
            words = f"{parts[1]}: The value is not allowed" + (f" ({value[1]})." if value[1] else ".")
        else:
            words = f"{parts[1]}: {parts[2].partition(' Expected is')[0]}"
        return wording.line(f"{self.name}: {re.sub(r'[{][^{}]*[}]', '', words)}", 200)
