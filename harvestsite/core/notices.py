"""What we tell a person, as data: a code, a cause, remedies, and the address or record that it is about.

The command line, the console and the API are doors. A sentence that names a setting or a command differs between
them, so it is kept as a `Phrase` until a door words it. All other words are plain text, and read the same everywhere,
but for the site's variables: a message names those in brackets, as in "(HARVESTSITE_MAX_FILES)", so that it is whole
without them for those who cannot set any.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from string import Formatter
from typing import NamedTuple

VARIABLES = re.compile(r" \(HARVESTSITE_\w+(?:, HARVESTSITE_\w+)*\)")


class Door(NamedTuple):
    """How one way into the product speaks to its users."""

    name_of: Callable[[str], str]
    """What it calls a setting."""
    has_commands: bool = False
    has_variables: bool = True


def flag_of(setting: str) -> str:
    return "--" + setting.replace("_", "-")


COMMAND_LINE = Door(flag_of, has_commands=True)
API = Door(lambda setting: f"`{setting}`")


@dataclass(frozen=True)
class Phrase:
    """A sentence that each door words for itself. Make one with `phrase`, `about` or `command`."""

    template: str
    """A placeholder stands for one of `values`, or else for the setting of that name."""
    values: dict[str, str] = field(default_factory=dict)
    command: str = ""
    """What the command line says instead."""
    concerns: str = ""
    """A setting that it is about without naming it."""

    @property
    def named_settings(self) -> list[str]:
        placeholders = (name for _, name, _, _ in Formatter().parse(self.template) if name)
        return [name for name in placeholders if name not in self.values]


Words = str | Phrase


def phrase(template: str, /, **values: object) -> Phrase:
    """A sentence that names settings, as in `phrase("Set {id_path} to one of: {paths}.", paths=found)`.

    Text from a person or a server belongs in `values`, never in the template.
    """
    return Phrase(template, {name: str(value) for name, value in values.items()})


def about(setting: str, sentence: str) -> Phrase:
    """A sentence that asks for a setting to be changed, so that the console can link to it."""
    return Phrase(sentence, concerns=setting)


def command(sentence: str, *, elsewhere: str = "") -> Phrase:
    """A sentence for the command line alone. The other doors word the template `elsewhere`, or say nothing."""
    return Phrase(elsewhere, command=sentence)


@dataclass(frozen=True)
class Notice:
    """An error or a warning. `str` gives it in the words of the command line, which logs and mails use too."""

    cause: Words
    remedies: tuple[Words, ...] = ()
    """The sentences that follow: what to do about it, or what we do."""
    code: str = ""
    """The kind of error. A warning has none."""
    url: str = ""
    """The request that failed."""
    records: tuple[str, ...] = ()
    """The identifiers of the records that it quotes, so that it can go when one is withheld."""

    @classmethod
    def of(cls, said: "Notice | Words") -> "Notice":
        return said if isinstance(said, Notice) else cls(said)

    @classmethod
    def joined(cls, several: "Iterable[Notice | Words]") -> "Notice | None":
        """One notice that says them all, or None if there are none."""
        sentences: list[Words] = []
        for notice in map(cls.of, several):
            sentences += [notice.cause, *notice.remedies]
            if notice.url:
                sentences.append(f"({notice.url})")
        return cls(sentences[0], tuple(sentences[1:])) if sentences else None

    def advised(self, *remedies: Words) -> "Notice":
        """The same notice with more sentences. Empty ones are left out."""
        return replace(self, remedies=(*self.remedies, *filter(None, remedies)))

    def prefaced(self, opening: str) -> "Notice":
        """The same notice with words before its cause."""
        if isinstance(self.cause, str):
            return replace(self, cause=f"{opening} {self.cause}")
        return replace(self, cause=opening, remedies=(self.cause, *self.remedies))

    def cleaned(self, clean: Callable[[str], str]) -> "Notice":
        """The same notice with `clean` applied to all text that may have come from elsewhere."""

        def clean_words(words: Words) -> Words:
            if isinstance(words, str):
                return clean(words)
            values = {name: clean(value) for name, value in words.values.items()}
            return replace(words, values=values, command=clean(words.command))

        remedies = tuple(map(clean_words, self.remedies))
        return replace(self, cause=clean_words(self.cause), remedies=remedies, url=clean(self.url))

    @property
    def settings(self) -> list[str]:
        """The settings that it asks a person to look at, in the order in which it mentions them."""
        names = []
        for words in (self.cause, *self.remedies):
            if isinstance(words, Phrase):
                names += [words.concerns, *words.named_settings]
        return list(dict.fromkeys(filter(None, names)))

    def worded(self, door: Door, *, with_url: bool = True) -> str:
        """The text for that door. The address comes last, so that a list which cuts it short keeps the cause."""
        cause = _worded(self.cause, door)
        remedies = [text for words in self.remedies if (text := _worded(words, door))]
        if remedies and cause and not cause.rstrip("”\"')").endswith((".", "!", "?", "…", ":")):
            cause += "."  # a server's own words may lack it
        text = " ".join(filter(None, [cause, *remedies]))
        if not door.has_variables:
            text = VARIABLES.sub("", text)
        url = self.url.replace(" ", "%20")
        if with_url and url.startswith(("http://", "https://")) and url not in text:
            return f"{text} ({url})"
        return text

    def __str__(self) -> str:
        return self.worded(COMMAND_LINE)


def worded(said: Notice | Words | None, door: Door) -> str:
    """The text of a notice or a sentence for that door. None gives empty text."""
    return Notice.of(said).worded(door) if said else ""


def _worded(words: Words, door: Door) -> str:
    if isinstance(words, str):
        return words
    if words.command and door.has_commands:
        return words.command
    return words.template.format_map({name: door.name_of(name) for name in words.named_settings} | words.values)
