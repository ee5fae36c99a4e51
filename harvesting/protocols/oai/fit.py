"""Is what came what was asked for: the format, the set, the dates, and records that say something?"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from harvesting.protocols.oai import survey
from harvesting.protocols.oai.facts import OaiBase, OaiFacts
from harvesting.protocols.oai.replies import Reply
from harvestsite.core.errors import Refused, Temporary
from harvestsite.core.reading import xml

DUBLIN_CORE = "{http://www.openarchives.org/OAI/2.0/oai_dc/}dc"
FAMILIES = ("mods", "mets", "marc", "lido", "datacite")
"""A prefix with one of these in it names a format that has the same in its namespace or root."""


@dataclass
class Fit:
    source: OaiBase
    reply: Reply

    @cached_property
    def roots(self) -> list[xml.Element]:
        """The content of each record that has any."""
        return self.reply.find("*/o:metadata/*[1]")

    def learn_format(self) -> None:
        """Note in the facts what later pages should look like, unless an earlier page has."""
        facts = self.source.facts
        if facts.format or not self.roots:
            return
        prefix = self.source.options["prefix"]
        tags = [tag for tag, _ in Counter(map(_tag, self.roots)).most_common()]
        format = next((tag for tag in tags if not _is_doubtful(prefix, tag)), "") or self._declared_format()
        model = next((root for root in self.roots if _is_like(_tag(root), format)), None)
        opening = "" if model is None else "<" + ":".join(filter(None, [model.prefix, xml.local_name(model)]))
        names_set = bool(self.source.options["set"] and self.reply.find("*/o:header/o:setSpec")) and not self.strays
        facts.format, facts.opening, facts.names_set = format, opening, names_set

    def _declared_format(self) -> str:
        prefix = self.source.options["prefix"]
        try:
            offered = survey.formats(self.source.http, self.source.url)
        except (Refused, Temporary):
            offered = []
        namespace = next((entry["namespace"] for entry in offered if entry["prefix"] == prefix), "")
        return f"{{{namespace}}}{prefix.removeprefix('oai_')}"

    @cached_property
    def foreign(self) -> list[xml.Element]:
        """The records in another format."""
        format = self.source.facts.format
        wrong = [root for root in self.roots if format and root.tag != format and not _is_like(_tag(root), format)]
        return [record for root in wrong for record in list(root.iterancestors())[1:2]]

    @cached_property
    def strays(self) -> int:
        """Records that name their sets, and not the one that was asked for."""
        spec = self.source.options["set"]
        if not spec:
            return 0
        named = (header.sets for header in self.reply.headers() if header.sets and header.content is not None)
        return sum(not any(each == spec or each.startswith(f"{spec}:") for each in sets) for sets in named)

    def warnings(self) -> list[str]:
        options = self.source.options
        is_hollow = any(not (len(root) or root.attrib or xml.text_of(root)) for root in self.roots)
        found = {
            f"Some records came in another format than {options['prefix']!r}": self.foreign,
            f"Some records came that name other sets than {options['set']!r}": self.strays,
            "Some records came with nothing in their metadata": is_hollow,
        }
        return [f"{what}, and are stored as they came." for what, is_so in found.items() if is_so]


def of_one(source: OaiBase, reply: Reply) -> list[str]:
    """GetRecord takes no set, so a record's sets prove nothing here."""
    fit = Fit(source, reply)
    fit.strays = 0
    return fit.warnings()


def looks_right(facts: OaiFacts, spec: str, body: bytes) -> bool:
    """Whether a page has the records that were asked for, judged without parsing.

    False only sends the page the slower way.
    """
    if not facts.format or facts.foreign == "fetched":
        return False
    if not facts.foreign and not (facts.opening and body.count(facts.opening.encode()) >= body.count(b"</metadata>")):
        return False
    if facts.names_set and not facts.has_strays:
        return sum(body.count(f">{spec}{end}".encode()) for end in "<:") >= body.count(b"</header>")
    return True


def _tag(element: xml.Element) -> str:
    return str(element.tag)


def _is_doubtful(prefix: str, tag: str) -> bool:
    if prefix == "oai_dc":
        return not _is_like(tag, DUBLIN_CORE)
    return tag == DUBLIN_CORE or any(name in prefix.lower() and name not in tag.lower() for name in FAMILIES)


def _is_like(tag: str, other: str) -> bool:
    """One format may have several versions of its namespace, or several roots."""
    (space, _, name), (other_space, _, other_name) = (each.lstrip("{").rpartition("}") for each in (tag, other))
    return name == other_name or space.rstrip("/#") == other_space.rstrip("/#") != ""
