"""Requests for many files at once."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from django.conf import settings

from harvestsite.core.errors import HarvestsiteError

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_ERRORS_IN_A_ROW = 20
"""Then the server is taken to be down, and the remaining files are not made to time out one by one."""


def for_each(
    work: Callable[[Item], Result], items: Sequence[Item]
) -> tuple[list[Result], list[tuple[Item, HarvestsiteError]]]:
    """The results and the expected errors, each in the order of the items. Any other error stops all, and is raised."""
    results: dict[int, Result] = {}
    errors: dict[int, HarvestsiteError] = {}
    todo = enumerate(items)
    lock = threading.Lock()
    stop = threading.Event()
    errors_in_a_row = 0

    def drain() -> None:
        nonlocal errors_in_a_row
        try:
            while not stop.is_set() and errors_in_a_row < MOST_ERRORS_IN_A_ROW:
                with lock:
                    entry = next(todo, None)
                    if entry is None:
                        return
                try:
                    results[entry[0]] = work(entry[1])
                    errors_in_a_row = 0
                except HarvestsiteError as error:
                    errors[entry[0]] = error
                    errors_in_a_row += 1
        except BaseException:
            stop.set()
            raise

    threads = min(len(items), settings.INGEST_CONNECTIONS)
    if threads <= 1:
        drain()
    else:
        with ThreadPoolExecutor(threads) as pool:
            for future in [pool.submit(drain) for _ in range(threads)]:
                future.result()
    return [results[index] for index in sorted(results)], [(items[index], errors[index]) for index in sorted(errors)]
