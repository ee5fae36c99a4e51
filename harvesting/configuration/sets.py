"""A dataset for each chosen set of one repository."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from django.db import transaction

from datasets.models import Dataset
from harvesting.configuration import saving
from harvesting.configuration.drafts import Changes, draft
from harvesting.models import Source
from harvesting.producers.remote.connecting import check_source
from harvestsite.core.errors import InvalidInput
from harvestsite.core.notices import Notice
from harvestsite.core.text import one_line, some_of


def matching(changes: Changes, patterns: Sequence[str]) -> dict[str, str]:
    """Asks the repository. The names of the sets whose setSpec fits a pattern, by that setSpec."""
    report = check_source(_template(changes))
    offered = {entry["spec"]: entry["name"] for entry in report.sets}
    if not offered or not report.has_all_sets:
        raise InvalidInput(Notice.joined(["The repository gives no whole list of sets.", *report.warnings]) or "")
    chosen: dict[str, str] = {}
    for pattern in patterns:
        specs = [pattern] if pattern in offered else [spec for spec in offered if fnmatchcase(spec, pattern)]
        if not specs:
            raise InvalidInput(f"No set fits {one_line(pattern)!r}. The repository has: {some_of(offered)}.")
        chosen |= {spec: offered[spec] for spec in specs}
    return chosen


def configure_each(
    changes: Changes, titles: Mapping[str, str], prefix: str = "", *, may_change: bool = True, actor: str = ""
) -> list[Source]:
    """All or none. A set that has its dataset keeps it, and that takes the settings only with `may_change`."""
    _template(changes)
    sources = []
    with transaction.atomic():
        for spec, title in titles.items():
            own = {**changes, "set": spec}
            name = saving.name_for(own, prefix)
            if not Dataset.objects.filter(name=name).exists():
                own["title"] = one_line(": ".join(filter(None, [changes.get("title"), title])), 300)
            elif may_change:
                own.pop("title", None)
            else:
                raise InvalidInput(f"The set {one_line(spec)!r} has the dataset {name} already.")
            sources.append(saving.configure(name, own, actor=actor))
    return sources


def _template(changes: Changes) -> Source:
    source = draft(None, {name: value for name, value in changes.items() if name != "set"})
    if source.type != "oai-pmh":
        raise InvalidInput("Only an OAI-PMH repository has sets.", field="type")
    return source
