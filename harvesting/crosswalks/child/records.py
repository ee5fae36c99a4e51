"""One record's way through the stylesheet and the schemas."""

import re
from collections.abc import Sequence
from typing import Any

from lxml import etree

from harvesting.crosswalks.child import libxml, wording
from harvesting.crosswalks.child.libxml import Element, Grammar, LibxsltStylesheet
from harvesting.crosswalks.child.plans import Plan, RulesPlan, StylesheetPlan
from harvesting.crosswalks.child.saxon import Saxon, SaxonStylesheet
from harvesting.crosswalks.child.wording import Failed, Finding

MAX_OUTPUT = 256 << 20
_PROLOG = re.compile(rb"\A(\xef\xbb\xbf)?\s*(<\?xml\s[^>]*>\s*)?(<!DOCTYPE[^>\[]*>\s*)?")
_ENVELOPE = "If the stylesheet expects an OAI-PMH record with its header, turn the envelope on."


def _compiled(plan: StylesheetPlan, saxon: Saxon | None, strict: bool = False) -> SaxonStylesheet | LibxsltStylesheet:
    return SaxonStylesheet(saxon, plan, strict) if saxon and plan["saxon"] else LibxsltStylesheet(plan)


class Schematron:
    """A Schematron schema."""

    def __init__(self, plan: RulesPlan, saxon: Saxon | None) -> None:
        self.name, self.checks = plan["name"], plan["checks"]
        self.stylesheet = _compiled(plan["stylesheet"], saxon, strict=True)

    def check(self, content: bytes, root: Element, problems: list[Finding], warnings: list[Finding]) -> None:
        try:
            if isinstance(self.stylesheet, LibxsltStylesheet):
                report = self.stylesheet.apply(root).getroot()
            else:
                report = libxml.parse(self.stylesheet.transform(content, []))
        except Failed as failure:
            rule, message = failure.finding
            problems.append((rule, f"A rule of {self.name} cannot be run on this record. {message}"))
            return
        for found in report:
            check = self.checks[int(found.get("n"))]
            message = wording.line("".join(found.itertext())) or check["rule"]
            (warnings if check["warns"] else problems).append((check["rule"], message))


class Pipeline:
    def __init__(self, plan: Plan, saxon: Saxon | None) -> None:
        self.stylesheet = _compiled(plan["stylesheet"], saxon) if plan["stylesheet"] else None
        self.grammars = [Grammar(grammar) for grammar in plan["grammars"]]
        self.rules = [Schematron(rules, saxon) for rules in plan["rules"]]

    def begin(self, documents: Sequence[bytes], share_tables: bool) -> list[Any]:
        return self.stylesheet.begin(documents, share_tables) if self.stylesheet else list(documents)

    def run(self, document: Any) -> tuple[bytes, list[Finding], list[Finding]]:
        """The output, the problems and the warnings."""
        content = b""
        messages = list[str]()
        problems = list[Finding]()
        warnings = list[Finding]()
        try:
            if self.stylesheet:
                content = _without_prolog(self.stylesheet.transform(document, messages))
                content, root = _one_root(content)
            else:
                root = libxml.parse_input(document)
            if root is not None:
                for grammar in self.grammars:
                    problems += grammar.problems(root)
                for rules in self.rules:
                    rules.check(content or document, root, problems, warnings)
        except Failed as failure:
            problems.append(failure.finding)
        warnings += [("xsl:message", wording.line(message)) for message in messages if message.strip()]
        return content, problems and _fewest(problems), warnings and _fewest(warnings)


def _fewest(findings: list[Finding]) -> list[Finding]:
    """Within the limit, each rule comes once before any comes twice."""
    firsts = {rule: (rule, message) for rule, message in reversed(findings)}
    return list(dict.fromkeys([*(firsts[rule] for rule, _ in findings), *findings]))[: wording.MOST_FINDINGS]


def _without_prolog(output: bytes) -> bytes:
    if len(output) > MAX_OUTPUT:
        raise Failed("The output is too large", f"The output is larger than the limit of {MAX_OUTPUT >> 20} MiB.")
    return _PROLOG.sub(b"", output, count=1).rstrip()


def _one_root(output: bytes) -> tuple[bytes, Element | None]:
    if not output:
        return b"", None
    try:
        root = libxml.parse(output)
    except etree.XMLSyntaxError as error:
        _explain(output, error)
        return b"", None
    # A record is stored as an element, to be put inside other documents.
    if output[1:2] in b"!?" or root.getnext() is not None:
        return etree.tostring(root, encoding="utf-8"), root
    return output, root


def _explain(output: bytes, error: etree.XMLSyntaxError) -> None:
    """Raises, unless the output is only comments and processing instructions."""
    try:
        whole = libxml.parse(b"<output>%s</output>" % output)
    except etree.XMLSyntaxError:
        if output.startswith(b"<"):
            raise Failed(
                "The output is not well-formed XML", f"The output is not well-formed XML: {error.msg}"
            ) from None
        whole = etree.Element("output")
        whole.text = wording.line(re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", output[:500].decode(errors="replace")))
    text = " ".join([whole.text or "", *(child.tail or "" for child in whole)]).strip()
    if text:
        rule = "The output has text outside a root element"
        raise Failed(rule, f'{rule}: "{wording.line(text, 80)}". {_ENVELOPE}')
    roots = sum(isinstance(child.tag, str) for child in whole)
    if roots:
        raise Failed(
            "The output has several root elements", f"The output has {roots} root elements, not one. {_ENVELOPE}"
        )
