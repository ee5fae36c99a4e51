"""How a page's task behaves towards the other threads of its process. Alone in one, it needs little of this."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial

from django.conf import settings

from harvestsite.core.reading.http import waits
from harvestsite.core.work.threads.bodies import Room
from harvestsite.core.work.threads.permits import Permits


class _Process:
    permits: Permits | None = None
    room: Room | None = None


def begin(permits: int) -> None:
    """Once, in a process that will run pages in threads."""
    _Process.permits = Permits(permits)
    _Process.room = Room(settings.IN_FLIGHT_BYTES, settings.HOME / "run")


def working() -> AbstractContextManager[None]:
    return _Process.permits.held() if _Process.permits else nullcontext()


def make_way() -> None:
    if _Process.permits:
        _Process.permits.make_way()


@contextmanager
def requesting(check: Callable[[], None]) -> Iterator[None]:
    """Requests made inside hold no permit while they wait, take room for their replies, and end when `check` raises."""
    permits, room = _Process.permits, _Process.room
    if not (permits and room):
        with waits.using(waits.Waits(check=check)):
            yield
        return
    try:
        with waits.using(waits.Waits(permits.given_up, partial(room.gather, check=check), check)):
            yield
    finally:
        room.leave()
