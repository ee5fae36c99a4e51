"""The settings that any dataset has, whether it is harvested, derived or deposited in: its fields and its outlets'."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.db import transaction

from datasets import outlets
from datasets.models import Dataset
from datasets.outlets.indexing import dispatch, targets
from datasets.outlets.indexing.outlet import index_outlets
from datasets.signals import fields_changed
from harvestsite.core.db.orm import save_fields
from harvestsite.core.declarations.setting import Setting
from harvestsite.core.errors import blaming

XPATHS = Setting(
    "xpaths",
    "XPath fields",
    "Fields of your own, each a name and an XPath. A built-in name, such as title, replaces that field.",
    {},
    section="Fields",
    example="place = //dc:coverage",
    pair="name = XPath",
    flag="--field",
    metavar="NAME=XPATH",
)


def declared() -> list[Setting]:
    return [XPATHS, *(setting for outlet in outlets.every().values() for setting in outlet.settings)]


def ordinary() -> list[Setting]:
    """The settings that are for all who may change a dataset."""
    open_to_all = [outlet for outlet in outlets.every().values() if not outlet.has_own_permission]
    return [XPATHS, *(setting for outlet in open_to_all for setting in outlet.settings)]


def addresses() -> list[Setting]:
    """The settings that say where a dataset is sent. They can be given with a harvest, too."""
    return [each for outlet in index_outlets().values() for each in outlet.settings if each.name == outlet.url_setting]


def values_of(dataset: Dataset, settings: Iterable[Setting] | None = None) -> dict[str, Any]:
    """The dataset's values by name: of those settings, or of all."""
    names = {setting.name for setting in settings or declared()}
    values = {XPATHS.name: dataset.custom_fields}
    for outlet in outlets.every().values():
        if any(setting.name in names for setting in outlet.settings):
            values |= outlet.values(dataset)
    return {name: value for name, value in values.items() if name in names}


def configure(dataset: Dataset, changes: Mapping[str, Any], *, actor: str = "") -> None:
    """Save those of the changes that are for these settings, all or none. An error's `field` names the one at fault."""
    if not any(setting.name in changes for setting in declared()):
        return
    with transaction.atomic():
        if XPATHS.name in changes:  # first, since an outlet's settings may name these fields
            _set_fields(dataset, changes[XPATHS.name])
        for outlet in outlets.every().values():
            own = {setting.name: changes[setting.name] for setting in outlet.settings if setting.name in changes}
            if own:
                outlet.configure(dataset, own, actor)
        targets.align(dataset.pk)
    dispatch.dispatch()


def _set_fields(dataset: Dataset, xpaths: Mapping[str, str]) -> None:
    from datasets.fields.preview import validate_fields  # with all the maps, which most commands do not need

    with blaming(XPATHS.name):
        save_fields(dataset, custom_fields=validate_fields(dataset, xpaths))
    for outlet in outlets.every().values():
        outlet.note_fields(dataset)
    fields_changed.send(Dataset, dataset_id=dataset.pk)
