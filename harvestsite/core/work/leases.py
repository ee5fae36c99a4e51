"""Claim a row, keep the lease alive, and commit only while it is still ours.

with claim(Page, page_id) as lease:
    if lease:
        result = slow_work(lease.row)       # outside any transaction
        with transaction.atomic():
            lease.release(state="done")     # raises LeaseLost, and so rolls back, if the row was taken over
            save(result)
"""

import fcntl
import logging
import os
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime, timedelta
from typing import Any, Generic, TypeVar

from django.apps import apps
from django.conf import settings
from django.db import Error, connection
from django.db.models import F, QuerySet
from django.utils import timezone

from harvestsite.core.db import rows
from harvestsite.core.models import Leased
from harvestsite.core.work import watchdog

logger = logging.getLogger(__name__)
Row = TypeVar("Row", bound=Leased)

MOST_CLAIMS = 8
"""A row that is claimed this often without once being released is killing its workers."""

UNLEASED: dict[str, Any] = {"queued_at": None, "lease_token": "", "lease_expires_at": None}
AT_REST: dict[str, Any] = UNLEASED | {"due_at": None, "claims": 0}
"""Changes that take a row away from its worker, as cancelling does."""

NODE_VARIABLE = "HARVESTSITE_NODE"


class LeaseLost(Exception):
    """The row was cancelled or taken over. Tasks end quietly on this."""


class Lease(Generic[Row]):
    def __init__(self, row: Row, *, is_cancellable: bool = False) -> None:
        self.row = row
        self.token = row.lease_token
        self.lost = self.is_released = False
        self.watched = watchdog.Watched(f"{row._meta.verbose_name} {row.pk}".capitalize(), is_cancellable)

    @property
    def keeps_killing_workers(self) -> bool:
        """True when the caller should fail the row instead of working on it."""
        return self.row.claims > MOST_CLAIMS

    def check(self) -> None:
        """Lets long work stop early. It costs no query, and guards nothing: only `update` and `release` do."""
        self.watched.signs += 1
        if self.lost:
            raise LeaseLost(str(self.row.pk))

    def update(self, **changes: Any) -> None:
        """Change the row and renew the lease. In a transaction, this guards everything else that it writes."""
        changes = {"lease_expires_at": _expiry()} | changes
        self.lost = not rows.update(type(self.row), changes, id=self.row.pk, lease_token=self.token)
        self.check()
        for name, value in changes.items():
            setattr(self.row, name, value)

    def confirm(self) -> None:
        """Raises `LeaseLost` unless the database says that the row is still this worker's."""
        with rows.one_statement():
            self.update()

    def release(self, *, due_at: datetime | None = None, **changes: Any) -> None:
        """Give the row back: at rest, or due again at `due_at`."""
        self.update(**AT_REST | {"due_at": due_at} | changes)
        self.is_released = True

    def put_off(self) -> None:
        """Delay a row that keeps killing workers and cannot fail. Others get their turn before it is tried again."""
        logger.error("Every worker that took %s died. Is memory short?", self.row)
        with rows.one_statement():
            self.release(due_at=timezone.now() + timedelta(minutes=settings.RETRY_INTERVAL_MINUTES))


def _expiry() -> datetime:
    return timezone.now() + timedelta(seconds=settings.LEASE_SECONDS)


@contextmanager
def claim(
    model: type[Row], pk: int | str, *, only_queued: bool = False, flush: bool = True, is_cancellable: bool = False
) -> Iterator[Lease[Row] | None]:
    """Take the row if it is due and free; give None if not. A row that is not released comes back by the tick.

    Without `flush`, a crash of the database may undo the claim. The worker has then lost its lease, but the next one
    cannot tell that it is repeating the work. Work that `is_cancellable` has its process ended if it goes on for a
    lease after it was cancelled.
    """
    token = f"{os.environ.get(NODE_VARIABLE, '')}/{os.getpid()}/{secrets.token_hex(8)}"
    now = rows.moment(timezone.now())
    values = [token, rows.moment(_expiry()), pk, now, now]
    statement = (
        f"UPDATE {model._meta.db_table} SET lease_token = %s, lease_expires_at = %s, claims = claims + 1 "
        "WHERE id = %s AND due_at <= %s AND (lease_token = '' OR lease_expires_at < %s)"
        + (" AND queued_at IS NOT NULL" if only_queued else "")
    )
    is_hasty = not flush and connection.vendor == "postgresql"
    unflushed = ", set_config('synchronous_commit', 'off', true)" if is_hasty else ""
    with rows.one_statement():
        row = rows.first(model, statement + " RETURNING {columns}" + unflushed, values)
    if row is None:
        yield None
        return
    lease = Lease(row, is_cancellable=is_cancellable)
    with _renewer.renewing(lease):
        yield lease


class _Renewer:
    """One thread a process renews its leases, so that a task blocked on a slow server keeps its row."""

    def __init__(self) -> None:
        self.held: dict[Lease[Any], float] = {}
        self.pid = 0

    @contextmanager
    def renewing(self, lease: Lease[Any]) -> Iterator[None]:
        if self.pid != os.getpid():  # threads do not survive a fork
            self.pid, self.held = os.getpid(), {}
            threading.Thread(target=self.run, name="lease-renewer", daemon=True).start()
        self.held[lease] = time.monotonic()
        try:
            yield
        finally:
            del self.held[lease]

    def run(self) -> None:
        while True:
            pause = settings.LEASE_RENEWAL_SECONDS
            time.sleep(pause)
            due = [lease for lease, since in self.held.copy().items() if time.monotonic() - since > pause / 2]
            if due:
                with _one_at_a_time(pause / 2):
                    self.renew(due)

    @staticmethod
    def renew(leases: list[Lease[Any]]) -> None:
        try:
            for lease in leases:
                with rows.one_statement():
                    lease.lost = not _row_of(lease).update(lease_expires_at=_expiry())
                if lease.lost and not lease.is_released:
                    lease.watched.lost_at = lease.watched.lost_at or time.monotonic()
        except Error as error:
            logger.warning("Could not renew a lease: %s", error)
        finally:
            connection.close()


_renewer = _Renewer()


def _row_of(lease: Lease[Row]) -> QuerySet[Row]:
    return type(lease.row)._base_manager.filter(pk=lease.row.pk, lease_token=lease.token)


@contextmanager
def _one_at_a_time(patience: float) -> Iterator[None]:
    """So that a node's renewers together take one of PostgreSQL's connections. A frozen one is not waited for."""
    with ExitStack() as stack:
        with suppress(OSError):
            file = stack.enter_context((settings.HOME / "run" / "renewal.lock").open("ab"))
            deadline = time.monotonic() + patience
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.01)
        yield


def watch_tasks() -> None:
    """Once, in a process that runs tasks."""

    def give_up(spinning: watchdog.Watched) -> None:
        """Give a row up. It would spin again, so its next claim fails it."""
        for lease in list(_renewer.held):
            if lease.watched is spinning:
                with suppress(Error):
                    _row_of(lease).update(claims=MOST_CLAIMS, **UNLEASED)

    watchdog.start(lambda: [lease.watched for lease in list(_renewer.held) if not lease.is_released], give_up)


def leased_models() -> list[type[Leased]]:
    return [model for model in apps.get_models() if issubclass(model, Leased) and not model._meta.proxy]


def unfinished(model: type[Row]) -> QuerySet[Row]:
    return model._base_manager.filter(due_at__isnull=False)


def free_after_death(node: str, pid: int) -> int:
    """Free the rows of a process that died. Their claims count, since any of them may be to blame."""
    held = (unfinished(model).filter(lease_token__startswith=f"{node}/{pid}/") for model in leased_models())
    return sum(each.update(**UNLEASED) for each in held)


def hand_back(node: str) -> None:
    """Free the rows of a node that has stopped, so that they need not wait for their leases to expire."""
    for model in leased_models():
        unfinished(model).filter(lease_token__startswith=f"{node}/").update(**UNLEASED, claims=F("claims") - 1)
        # The node may have taken messages that it never started on. Sending one twice is harmless.
        unfinished(model).filter(lease_token="", queued_at__isnull=False).update(queued_at=None)
