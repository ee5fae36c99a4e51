"""The kinds of problem that a dataset's records have, each with the records that have it."""

import dataclasses
import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterator

from datasets.counting import blocks, link_states
from datasets.counting.selections import Selection
from datasets.fields.fields import LEFT_OUT, LINK_FIELDS, Fields, field_label
from datasets.fields.requirements import WORKING, Requirement, target_named
from datasets.fields.standard import READ_AS, read_as
from datasets.models import Dataset, LinkState, Naming, Record
from datasets.screening import lineage
from harvesting.links import findings
from harvesting.models import RecordRemark
from harvesting.producers.derived.derivation import SHARED_ID
from harvesting.steps import RemarkKind
from harvestsite.core.db.parts import in_parts
from harvestsite.core.notices import VARIABLES
from harvestsite.core.text import one_line

HOW_TO_WRITE = {
    "date": "Write it like 1923, 1923-05-17, 1920/1929 or circa 1920.",
    "language": "Give the language's name or its ISO 639 code, such as French or fra.",
    "rights": "Give the address of a Creative Commons licence or of a statement from RightsStatements.org.",
    "type": "Add one of DCMI's types, such as Image, Text, Sound, Moving Image or Physical Object.",
}
OURS = re.compile(r"(?<![\w-])--[a-z][a-z-]+|`harvestsite\b|HARVESTSITE_")
"""A flag, a command or a setting."""
PATH = re.compile(r"(?:file:/*|(?<![^\s'\"(=])/)(?:[^\s/'\"]+/)+(?=[^\s/'\"]+\.\w{2,5}\b)")
"""The folders before a file's name. An XPath ends in no suffix, and a web address has no space before its slash."""
Details = Callable[[int, Fields], list[tuple[str, str]]]


@dataclasses.dataclass
class Problem:
    key: str
    field: str
    problem: str
    what_to_do: str
    records: Selection = dataclasses.field(default_factory=Selection)
    details: Details | None = None
    """From a record's id and fields, the value and the problem of each of its rows. By default there is one row."""
    host: str = ""
    """If it is a fault of a whole server, which takes one row for all of its records."""


def for_a_provider(text: str) -> str:
    """A message without our flags, commands, settings and folders."""
    first, *rest = re.split(r"(?<=[.!?])\s+", VARIABLES.sub("", PATH.sub("", one_line(text, 2000))))
    first = re.sub(r"(?<![\w-])--([a-z][a-z-]+)", lambda flag: flag[1].replace("-", " "), first)
    return " ".join([first, *(sentence for sentence in rest if not OURS.search(sentence))])


def problems_of(dataset: Dataset, target: str) -> list[Problem]:
    """All but failed records, which are not stored. Records that a rule leaves out have none."""
    passed_on = blocks.everything([dataset.pk]).without(blocks.filled([dataset.pk], LEFT_OUT))
    unread = {name: _unread(dataset, name, passed_on) for name in READ_AS}
    lacking = list(_lacking(dataset, target, passed_on, unread)) if target else []
    found = [*lacking, *_broken(dataset, passed_on), *unread.values(), *_further_on(dataset, target, passed_on)]
    return [problem for problem in found if problem.records]


def _unread(dataset: Dataset, name: str, passed_on: Selection) -> Problem:
    """Every language counts. A date, a type or rights may have words beside a value that can be read."""
    scope = [dataset.pk]
    records = blocks.filled(scope, name).without(blocks.filled(scope, READ_AS[name]))
    if name == "language":
        records = blocks.having(blocks.read(blocks.of_field(scope, name)), lambda value: not read_as(name, [value]))
    problem = f"The {name} cannot be read as a standard value."

    def details(record_id: int, fields: Fields) -> list[tuple[str, str]]:
        values = [value for value in fields.get(name, ()) if name != "language" or not read_as(name, [value])]
        return [("; ".join(values), problem)]

    return Problem(f"unread:{name}", name, problem, HOW_TO_WRITE[name], records.within(passed_on), details)


def _lacking(dataset: Dataset, name: str, passed_on: Selection, unread: dict[str, Problem]) -> Iterator[Problem]:
    target = target_named(name)
    unmet = list(link_states.unmet_in([dataset.pk], passed_on))
    for key, requirement in (target.required | target.advised).items():
        if requirement in WORKING.values():  # `_broken` says more
            continue
        records = blocks.having(unmet, lambda words: f"{name}:{key}" in words.split())  # noqa: B023
        own_field = requirement.mend or requirement.field
        weight = f"{target.label} {'requires' if key in target.required else 'recommends'} this."
        if requirement.field == READ_AS.get(own_field) and records.within(unread[own_field].records):
            records = records.without(unread[own_field].records)
            unread[own_field].what_to_do = f"{HOW_TO_WRITE[own_field]} {weight}"
        problem = f"The record {requirement.problem}."
        yield Problem(f"{name}:{key}", own_field, problem, f"{_advice(requirement)} {weight}", records)


def _advice(requirement: Requirement) -> str:
    name = requirement.mend or requirement.field
    if requirement.met_by == ("one statement",):
        return "Keep the one that applies."
    if requirement.met_by == ("access right",):
        return "Add one of these to its rights."
    if name in LINK_FIELDS:
        return f"Add the web address of {'a small picture of it' if name == 'thumbnail' else 'its page'}."
    return HOW_TO_WRITE.get(name, f"Fill in the {field_label(name).lower()}.")


def _broken(dataset: Dataset, passed_on: Selection) -> Iterator[Problem]:
    for name in LINK_FIELDS:
        advice = "Correct the address, or have the server show it again."
        own = Problem(f"broken:{name}", name, f"The {name} is broken.", advice, details=_broken_addresses(name))
        hosts: dict[tuple[str, str], Problem] = {}
        broken = link_states.in_state([dataset.pk], name, LinkState.BROKEN).within(passed_on)
        for _, address, records in findings.uses(dataset, name, broken):
            if address and address.state_as(name) == LinkState.BROKEN:
                problem = own
                if address.is_of_host:
                    host, said = (
                        findings.host_named(address),
                        f"The {name}s at this server are broken. {address.reason}",
                    )
                    advice = "Ask those who run the server to mend it, or give the records their new addresses."
                    new = Problem(f"broken:{name}:{_short(host + said)}", name, said, advice, host=host)
                    problem = hosts.setdefault((host, said), new)
                for place, bits in records.items():
                    problem.records[place] = problem.records.get(place, 0) | bits
        yield from (*hosts.values(), own)


def _broken_addresses(name: str) -> Details:
    def details(record_id: int, fields: Fields) -> list[tuple[str, str]]:
        return [
            (url, f"The {name} is broken. {address.reason_as(name)}")
            for url, address in findings.addresses_of(fields.get(name, [])).items()
            if address.state_as(name) == LinkState.BROKEN and not address.is_of_host
        ]

    return details


def _further_on(dataset: Dataset, target: str, passed_on: Selection) -> Iterator[Problem]:
    """The rules that its records break in derived datasets. Those are not named: they are not the provider's."""
    said_already = f"It is not ready for {target_named(target).label}:" if target else None
    messages: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for record_id, remark in _remarks_on(dataset):
        if passed_on.has(record_id, dataset.pk) and not (said_already and remark.rule.startswith(said_already)):
            rule = "Another provider has a record with the same id." if remark.rule == SHARED_ID else remark.rule
            messages[remark.kind, rule][record_id] = (
                "" if remark.rule in (SHARED_ID, remark.message) else remark.message
            )
    for (kind, rule), by_record in messages.items():
        effect = "Until then the record is not passed on." if kind == RemarkKind.FAILURE else "It is passed on anyway."
        advice = f"Correct the record, or ask the hub's staff what the rule means. {effect}"
        records = Selection.of((record_id, dataset.pk) for record_id in by_record)
        yield Problem(f"rule:{_short(kind + rule)}", "", for_a_provider(rule), advice, records, _own(by_record, rule))


def _own(messages: dict[int, str], rule: str) -> Details:
    return lambda record_id, fields: [("", for_a_provider(messages[record_id] or rule))]


def _remarks_on(dataset: Dataset) -> Iterator[tuple[int, RecordRemark]]:
    """Each with the id of the record of this dataset that the derived one was made from."""
    tracer, downstream = lineage.Lineage(), lineage.downstream_of(dataset.pk)
    for naming in Naming.objects.filter(input_number__in=[dataset.pk, *downstream]):
        remarks = RecordRemark.objects.filter(dataset=naming.dataset_number, identifier__startswith=naming.before)
        for some in in_parts(remarks.exclude(kind=RemarkKind.LEFT_OUT).iterator(2000)):
            pairs = [
                (origin.key, remark)
                for remark in some
                for origin in tracer.origins(naming.dataset_number, remark.identifier)
                if origin.dataset_id == dataset.pk
            ]
            ids = Record.objects.filter(key__in={key for key, _ in pairs}).values_list("key", "pk")
            found = {bytes(key): pk for key, pk in ids}
            yield from ((found[key], remark) for key, remark in pairs if key in found)


def _short(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
