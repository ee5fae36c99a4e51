"""Progress on stderr: a live bar on a terminal, and a plain line now and then when piped."""

import sys
import time
from types import TracebackType
from typing import Any, Self

from harvestsite.cli.base import say
from harvestsite.core.text import one_line

PLAIN_SECONDS = 5


class Progress:
    def __init__(self) -> None:
        self.bar: Any = None
        self.said = ""
        self.said_at = time.monotonic() - PLAIN_SECONDS + 1
        self.noted = ""

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from rich import console, progress, table

            text = progress.TextColumn("{task.description}", markup=False, table_column=table.Column(ratio=1))
            columns = (progress.SpinnerColumn(), progress.BarColumn(bar_width=20), text)
            self.bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True, expand=True)
            self.task = self.bar.add_task("Starting", total=None)
            self.bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.end()

    def end(self) -> None:
        if self.bar:
            self.bar.stop()

    def show(self, text: str, done: int = 0, total: int | None = None) -> None:
        if self.bar:
            self.bar.update(self.task, description=one_line(text), completed=done, total=total)
        elif text != self.said and time.monotonic() - self.said_at > PLAIN_SECONDS:
            say(text)
            self.said, self.said_at = text, time.monotonic()

    def note(self, text: str) -> None:
        """A line that stays, unless it repeats the last one."""
        if text and text != self.noted:
            say(text)
            self.noted = text
