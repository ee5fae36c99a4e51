"""How the console words a notice: a setting by its label, and never a flag, a command or a variable."""

from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.notices import Door, Notice, Words, worded
from harvestsite.core.text import one_line

LABELS: dict[str, str] = {}
"""By setting. The apps add theirs as their pages are loaded."""


def label_of(setting: str) -> str:
    return LABELS.get(setting) or setting.replace("_", " ").capitalize()


CONSOLE = Door(lambda setting: f"“{label_of(setting)}”", has_variables=False)


def plain(said: HarvestsiteError | Notice | Words | None) -> str:
    """The text of an error or a warning, for a page."""
    return worded(said.notice if isinstance(said, HarvestsiteError) else said, CONSOLE)


def gist(said: Notice | Words | None) -> str:
    """The cause and the remedy on one line, for a list."""
    return one_line(Notice.of(said or "").worded(CONSOLE, with_url=False), 400)
