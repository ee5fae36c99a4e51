"""The child's failures, and the processors' messages in the terms of the bundle."""

import posixpath
import re
from urllib.parse import unquote

from harvesting.crosswalks.child.plans import OUTSIDE

Finding = tuple[str, str]
"""A rule and a message."""

MOST_FINDINGS = 50
_FOLDER = re.compile(r"(file:/*)?/[^\s'\"]*?(/cwd|/harvestsite-crosswalk-\w+)/(stylesheet|schema-\d+(-standard)?)/")
_OUTSIDE = re.compile(OUTSIDE + r"([\w%.~-]*[\w%~-])")
_RESOLVER = re.compile(r"Q\{urn:harvestsite:crosswalk\}")


class CompileError(Exception):
    """Something does not compile."""


class Failed(Exception):
    """One record cannot go on."""

    def __init__(self, rule: str, message: str) -> None:
        self.finding = (line(rule, 200), line(message))


def line(text: str, limit: int = 1000) -> str:
    text = " ".join(text[: limit * 20].split())
    return text if len(text) <= limit else text[: limit - 1] + "…"


def cleaned(message: str) -> str:
    """A processor's own words."""
    refused = _OUTSIDE.search(message)
    if refused:
        return f"{unquote(refused[1])} is not in the bundle, and nothing else can be read. Add it as a file."
    if "java.nio.charset." in message:
        return "A lookup file is not in the encoding that it is read in. Save it as UTF-8."
    if "result-document is disabled" in message:
        return "xsl:result-document cannot write files here. Give each record's output as the main result."
    return line(_RESOLVER.sub("", _FOLDER.sub("", message)))


def place(places: dict[str, str], file: str, number: int | str) -> str:
    name = posixpath.basename(unquote(file))
    return places.get(f"{name}:{number}") or (f"{name}, line {number}" if int(number) > 0 else name)


def stopped(where: str, words: str) -> Failed:
    return Failed(f"{where}: stopped by xsl:message", f"{words.strip() or 'Stopped by xsl:message.'} ({where})")


def unreadable(reason: str) -> Failed:
    return Failed("The input is not well-formed XML", f"The input is not well-formed XML: {cleaned(reason)}")
