"""Where an error's way out is a setting, a link to that setting."""

import re

from django.http import HttpRequest

from datasets.models import Dataset
from harvesting.admin.actions import HARVEST_WITH, source_of
from harvesting.configuration.drafts import COLUMNS, DERIVED_COLUMNS
from harvesting.models import Source
from harvesting.templatetags.wording import LABELS
from harvestsite.core.web.admin.actions import Link
from harvestsite.core.web.admin.markup import url_of

FLAG = re.compile(r"(?<!\S)--(?:no-)?([a-z-]+)")
IN_WORDS = {
    "password": (re.compile("Check the credentials|[Ee]nter .*credentials"), "Enter the credentials"),
    "url": (re.compile("Check the (address|host|spelling)|whether the address"), "Change the address"),
}
MOST = 2


def remedies(request: HttpRequest, dataset: Dataset) -> list[Link]:
    source = source_of(dataset)
    if not (source and source.last_harvest and request.user.has_perm("datasets.change_dataset")):
        return []
    harvest, settings = source.last_harvest, url_of(dataset, "settings")
    if harvest.is_running or source.checkpoint:  # the settings have been changed since
        return []
    if harvest.suggestion:
        what = "type" if harvest.suggestion["url"] == source.url else "address"
        return [Link(f"Use the suggested {what}", f"{settings}?remedy=suggestion")]
    message = source.error or harvest.error
    names = [flag.replace("-", "_") for flag in dict.fromkeys(FLAG.findall(message))]
    labels = {name: label for name, (words, label) in IN_WORDS.items() if words.search(message)}
    labels |= {name: _label(source, name) for name in names if name in _settings_of(source)}
    links = [Link(label, f"{settings}?remedy={name}") for name, label in labels.items()]
    if "allow_deletions" in names and request.user.has_perm(HARVEST_WITH.permission):
        links.append(Link("Harvest, allowing deletions", url_of(dataset, HARVEST_WITH.name)))
    return links[-MOST:]


def _settings_of(source: Source) -> tuple[str, ...]:
    return DERIVED_COLUMNS if source.is_derived else (*COLUMNS, *source.all_options)


def _label(source: Source, name: str) -> str:
    value = source.all_options[name] if name in source.all_options else getattr(source, name)
    verb = "Turn off" if value is True else "Turn on" if value is False else "Change"
    return f"{verb} “{LABELS['--' + name.replace('_', '-')]}”"
