"""Runs a recipe on records, in a child that may hang or crash on any of them."""

import time
from collections.abc import Callable, Sequence

from harvesting.crosswalks import children
from harvesting.crosswalks.children import Child, Died, OutOfMemory, TimedOut
from harvesting.crosswalks.pool import pool
from harvesting.crosswalks.recipes import EngineError, Recipe, Transformed, Violation
from harvestsite.core.errors import InvalidInput

__all__ = ["EngineError", "check", "close", "run"]

MOST_DEATHS_IN_A_ROW = 5
_REQUEST_BYTES = 4 << 20


def check(recipe: Recipe, seconds: float) -> list[str]:
    """Compiles everything, and returns warnings. Raises `InvalidInput` with file and line."""
    if not recipe.stylesheet and not recipe.schemas:
        return ["There is no stylesheet, so the parameters have no effect."] if recipe.params else []
    child = _child(recipe, seconds, lambda: None)
    warnings = list(child.warnings)
    pool.give_back(child)
    return warnings


def run(
    recipe: Recipe, documents: Sequence[bytes], seconds: float, check_wanted: Callable[[], None] = lambda: None
) -> list[Transformed]:
    """One outcome for each document. `seconds` bounds each, and `check_wanted` is called about every second."""
    if not recipe.stylesheet and not recipe.schemas:
        return [Transformed(document) for document in documents]
    outcomes = _Run(recipe, documents, seconds, _every_second(check_wanted)).finish()
    if recipe.stylesheet:
        return outcomes
    return [Transformed(given, each.problems, each.warnings) for given, each in zip(documents, outcomes, strict=True)]


def close() -> None:
    """Ends the children that are waiting for more records."""
    pool.close()


def _every_second(check_wanted: Callable[[], None]) -> Callable[[], None]:
    last = time.monotonic()

    def now_and_then() -> None:
        nonlocal last
        if time.monotonic() - last > 0.9:
            check_wanted()
            last = time.monotonic()

    return now_and_then


def _child(recipe: Recipe, seconds: float, check_wanted: Callable[[], None]) -> Child:
    child = pool.take(recipe.digest)
    if child:
        return child
    child = Child(recipe)
    pool.adopt(child)
    try:
        child.compile(seconds, check_wanted)
    except BaseException:
        child.close()
        raise
    return child


class _Run:
    def __init__(
        self, recipe: Recipe, documents: Sequence[bytes], seconds: float, check_wanted: Callable[[], None]
    ) -> None:
        self.recipe, self.documents, self.seconds, self.check_wanted = recipe, documents, seconds, check_wanted
        self.outcomes: list[Transformed] = []
        self.share_tables = True
        self.deaths = 0
        self.second_try: int | None = None

    def finish(self) -> list[Transformed]:
        while len(self.outcomes) < len(self.documents):
            try:
                child = _child(self.recipe, self.seconds, self.check_wanted)
            except InvalidInput as error:
                raise EngineError(f"The crosswalk cannot be run. {error}") from None
            child.share_tables &= self.share_tables
            try:
                for outcome in child.run(self._next_documents(), self.seconds, self.check_wanted):
                    self.outcomes.append(outcome)
                    self.deaths = 0
            except Died as death:
                child.close()
                self._after(death)
            except BaseException:
                child.close()
                raise
            else:
                pool.give_back(child)
        return self.outcomes

    def _next_documents(self) -> Sequence[bytes]:
        start = end = len(self.outcomes)
        size = 0
        while end < len(self.documents) and (end == start or size + len(self.documents[end]) <= _REQUEST_BYTES):
            size += len(self.documents[end])
            end += 1
        return self.documents[start:end]

    def _after(self, death: Died) -> None:
        if type(death) is Died and self.second_try != len(self.outcomes):
            self.second_try = len(self.outcomes)  # something else may have killed it
            return
        if not death.begun and self.share_tables:
            self.share_tables = False  # a table that no record uses may have no end
            return
        problem = self._problem(death)
        self.deaths += 1
        if self.deaths >= MOST_DEATHS_IN_A_ROW:
            raise EngineError(f"The crosswalk was given up after {self.deaths} records in a row. {problem.message}")
        self.outcomes.append(Transformed(None, (problem,)))

    def _problem(self, death: Died) -> Violation:
        if isinstance(death, TimedOut):
            return Violation(
                "The time limit was reached",
                f"The record took longer than {self.seconds:g} s (HARVESTSITE_CROSSWALK_SECONDS). "
                "Look for a template without end.",
            )
        if isinstance(death, OutOfMemory):
            return Violation(
                "The memory limit was reached",
                f"The record needed more than {children.MAX_MEMORY >> 20:,} MiB. Look for a template without end.",
            )
        return Violation("The processor crashed", f"The processor crashed twice on the record. {death}")
