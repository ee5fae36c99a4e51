"""Failures and warnings by rule, each with example records."""

import re
from collections import Counter, defaultdict
from typing import Any

from django.db.models import Count

from datasets.fields.readable import indented
from datasets.models import Dataset, Record
from datasets.records.incoming import key_of, unpack
from harvesting.steps import RemarkKind
from harvestsite.core.text import one_line, printable

MOST_RULES, EXAMPLES, LONGEST_EXCERPT = 100, 5, 3000
MOST_CAUSES = 5000
OTHERS = "Other causes"
PARTICULARS = re.compile(r"https?://\S*[^\s.,;:)]|(?<=line )\d+|(?<=column )\d+|(?<=row )\d+|\d[\d,]{3,}")


def by_rule(dataset: Dataset, kind: RemarkKind) -> list[dict[str, Any]]:
    """Of a derived dataset, commonest first. A record that breaks several rules stands under each."""
    remarks = dataset.remarks.filter(kind=kind)
    ranked = remarks.values_list("rule").annotate(records=Count("key", distinct=True)).order_by("-records", "rule")
    rules = []
    for rule, records in ranked[:MOST_RULES]:
        found = remarks.filter(rule=rule).values_list("identifier", "message")[: 2 * EXAMPLES]
        examples = [{"id": name, "message": message} for name, message in dict(found).items()][:EXAMPLES]
        rules.append(_rule(dataset, rule, records, examples))
    return rules


def by_cause(dataset: Dataset) -> list[dict[str, Any]]:
    """A harvest's errors have no rule, so those that differ only in their particulars are taken together."""
    counts: Counter[str] = Counter()
    examples: dict[str, list[dict[str, str]]] = defaultdict(list)
    for name, place, error in dataset.failed_records.values_list("identifier", "position", "error").iterator():
        cause = PARTICULARS.sub("…", one_line(error, 1000))
        cause = one_line(re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "…", cause) if name and name in cause else cause)
        cause = cause if cause in counts or len(counts) < MOST_CAUSES else OTHERS
        counts[cause] += 1
        if counts[cause] <= EXAMPLES:
            examples[cause].append({"id": name or place, "message": one_line(error, 1000)})
    return [_rule(dataset, cause, records, examples[cause]) for cause, records in counts.most_common(MOST_RULES)]


def _rule(dataset: Dataset, rule: str, records: int, examples: list[dict[str, str]]) -> dict[str, Any]:
    excerpt = _excerpt(dataset, examples[0]["id"]) if examples else ""  # a run may have mended them meanwhile
    return {"rule": rule, "records": records, "examples": examples, "excerpt": excerpt}


def _excerpt(dataset: Dataset, identifier: str) -> str:
    """Of the first example: what failed, or what was stored. Nothing of a withheld record leaves in a report."""
    key = key_of(dataset.pk, identifier)
    if dataset.withholdings.filter(key=key).exists():
        return ""
    failed = dataset.failed_records.filter(key=key).first()
    if failed:
        content = bytes(failed.raw)
    else:
        content = unpack(Record.objects.filter(key=key).values_list("packed", flat=True).first() or b"")
    text = printable(indented(content[: 100 * LONGEST_EXCERPT]) if content else "")
    return text if len(text) <= LONGEST_EXCERPT else f"{text[:LONGEST_EXCERPT]}\n… (cut here)"
