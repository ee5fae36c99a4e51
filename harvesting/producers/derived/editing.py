"""A crosswalk as files that a person edits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from harvesting.crosswalks.bundles import Bundle
from harvesting.producers.derived.derived_settings import DerivedSettingsChange
from harvesting.producers.derived.versions import Rules
from harvestsite.core.reading.xml.decoding import encoding_of

LARGEST_EDITED = 1024**2
"""A larger file would not fit into the form. It is changed by uploading the bundle again."""


@dataclass(frozen=True)
class CrosswalkFile:
    """Of a crosswalk. `bundle` is 0 for the stylesheet's, and from 1 for the schemas'."""

    bundle: int
    name: str
    is_main: bool
    content: bytes

    @property
    def key(self) -> str:
        return f"{self.bundle}/{self.name}"

    @property
    def text(self) -> str | None:
        """The file's text. None if it cannot be edited here."""
        if len(self.content) > LARGEST_EDITED:
            return None
        try:
            text = self.content.decode(encoding_of(self.content))
        except (UnicodeError, LookupError):
            return None
        return None if "\0" in text else with_plain_line_ends(text.removeprefix("\ufeff"))


def with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def files_of(rules: Rules) -> Iterator[CrosswalkFile]:
    for place, bundle in enumerate([rules.recipe.stylesheet, *rules.recipe.schemas]):
        if bundle:
            for name in dict.fromkeys([bundle.main, *sorted(bundle.files)]):
                yield CrosswalkFile(place, name, name == bundle.main, bundle.files[name])


def file_named(rules: Rules, key: str) -> CrosswalkFile | None:
    return next((file for file in files_of(rules) if file.key == key), None)


def with_bundle(rules: Rules, place: int, bundle: Bundle | None) -> Rules:
    """The rules with that bundle. None removes it."""
    if place == 0:
        return DerivedSettingsChange(base=rules, stylesheet=bundle, drops_stylesheet=not bundle).rules_for(None)
    schemas = [bundle if number == place else each for number, each in enumerate(rules.recipe.schemas, 1)]
    return replace(rules, recipe=replace(rules.recipe, schemas=tuple(filter(None, schemas))))
