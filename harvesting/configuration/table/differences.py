"""What has changed in a dataset's settings, by the columns of the table."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from datasets.cleaning.settings import RULES
from datasets.models import Dataset
from harvesting.configuration.source_settings import OPTIONS
from harvesting.configuration.table import rows
from harvesting.configuration.table.columns import Row
from harvestsite.core.text import one_line, printable

Changed = dict[str, tuple[str, str]]
"""By column, the text before and after."""
LOGGED_WHEN_SAVED = {
    "type",
    "url",
    *(name for name, option in OPTIONS.items() if option.selects),
    *(rule.name for rule in RULES),
}


def between(before: Row, after: Row) -> Changed:
    return {column: (before[column], text) for column, text in after.items() if before and before[column] != text}


def describe(changed: Changed) -> str:
    def shown(text: str) -> str:
        return repr(one_line(text, 120)) if text else "the default"

    return "; ".join(f"{column} from {shown(before)} to {shown(after)}" for column, (before, after) in changed.items())


def log(name: str, changed: Changed, actor: str) -> None:
    Dataset.objects.get(name=name).log.create(actor=actor, text=f"Changed {describe(changed)}.")


@contextmanager
def logged(name: str, asked: Collection[str], actor: str) -> Iterator[None]:
    """Write into the dataset's log which settings are changed within, with their old and new values.

    `asked` names those that a person gave. Most commands give none, and then nothing is read.
    """
    before = _row(name) if asked else {}
    yield
    changed = between(before, _row(name)) if before else {}
    changed = {column: texts for column, texts in changed.items() if column not in LOGGED_WHEN_SAVED}
    if changed:
        log(name, changed, actor)


def _row(name: str) -> Row:
    dataset = rows.datasets().filter(name=printable(name)).first()
    return rows.row_of(dataset) if dataset else {}
