"""Brings an object's copy in a replica up to date, or checks and mends all of it."""

import time
from collections.abc import Callable, Sequence
from functools import partial

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from harvestsite.core.work.leases import Lease, LeaseLost, claim
from harvestsite.core.work.messages import publish, take_due
from queues import lazy_tasks
from queues.models import ObjectCopy, ObjectEvent, Replica, StoredObject
from queues.objects import copies, fixity
from queues.replicas import absence
from queues.storage.disks import Primary
from queues.storage.mending import Mender, Outcome
from queues.storage.roots import Away, Root

AT_ONCE = 2
"""For each replica, so that one that hangs leaves the workers free for deposits."""


def dispatch() -> None:
    for replica in Replica.objects.filter(Q(retry_at=None) | Q(retry_at__lte=timezone.now())):
        due = replica.copies.filter(due_at__isnull=False)
        free = (1 if replica.error else AT_ONCE) - due.filter(queued_at__isnull=False).count()
        with transaction.atomic():
            for copy_id in take_due(due.order_by("due_at"), free):
                publish(lazy_tasks.refresh_copy, copy_id)


def refresh(copy_id: int, roots: Sequence[Root] = (), check: Callable[[], object] = lambda: None) -> Outcome | None:
    """None if another has the row, or the replica is away. `roots` are storage, all replicas and any others."""
    with claim(ObjectCopy, copy_id) as lease:
        if lease is None:
            return None
        if lease.keeps_killing_workers:
            lease.put_off()
            return None
        copy, roots = lease.row, roots or copies.roots()
        stored, asked_at = copy.stored_object, copy.due_at
        target = next((root for root in roots[1:] if root.name == copy.replica.name), None)
        if target is None:  # it was added after the caller had looked
            lease.release(due_at=asked_at)
            return None
        contents = copies.contents_of(stored, with_log=True)
        mender = copies.mender_for(contents, target, roots, copy.version, partial(_both, lease.check, check))
        mender.confirm = lease.confirm
        is_whole_read = copy.wants_check or bool(copy.problems) or not copy.version
        try:
            if target.absence:
                raise target.absence
            mender.run(trusted=0 if is_whole_read else copy.version)
        except Away as error:
            absence.note_away(copy.replica, error)
            with transaction.atomic():
                copies.note_mended(stored, mender)
                lease.release(due_at=asked_at)
            return None
        absence.note_back(copy.replica)
        _save(lease, mender, is_whole_read=is_whole_read)
        return mender.outcome


def _both(first: Callable[[], object], second: Callable[[], object]) -> None:
    first()
    second()


def _save(lease: Lease[ObjectCopy], mender: Mender, *, is_whole_read: bool) -> None:
    copy, outcome = lease.row, mender.outcome
    stored, problems = copy.stored_object, outcome.problems[: fixity.MOST_PROBLEMS_KEPT]
    with transaction.atomic():
        # Whoever changes the object holds it too, so no change is missed between this look and the release.
        now = StoredObject.objects.select_for_update(no_key=True).get(pk=stored.pk)
        has_changed = (copies.jobs_of(now), now.revised_at) != (mender.contents.jobs, stored.revised_at)
        is_wanted = not is_whole_read and ObjectCopy.objects.filter(pk=copy.pk, wants_check=True).exists()
        is_new_damage = bool(problems) and set(problems) != set(copy.problems)
        if is_new_damage:
            text = f"In {copy.replica}: {copies.summary(problems)}"
            stored.events.create(kind=ObjectEvent.Kind.DAMAGED, text=text, owes_mail=True)
        copies.note_mended(stored, mender)
        if Primary.NAME in outcome.suspects and not now.fixity_problems and (is_new_damage or not problems):
            fixity.suspect(str(stored))
        lease.release(
            due_at=timezone.now() if has_changed or is_wanted else copies.next_try(outcome),
            version=max(outcome.version, copy.version),
            is_pending=has_changed or outcome.version < now.head,
            wants_check=is_wanted,
            checked_at=timezone.now() if is_whole_read else copy.checked_at,
            problems=problems,
        )


def refresh_here(
    copy_id: int, roots: Sequence[Root], *, wants_check: bool = False, check: Callable[[], object] = lambda: None
) -> Outcome | None:
    """For a command: do it in this process, once any worker that has the copy is done. None if its replica is away."""
    row = ObjectCopy.objects.filter(pk=copy_id)
    while (copy := row.select_related("replica").first()) is not None:
        root = next((each for each in roots[1:] if each.name == copy.replica.name), None)
        if root is None or root.absence:
            break
        row.update(due_at=timezone.now(), **{"wants_check": True} if wants_check else {})
        try:
            outcome = refresh(copy_id, roots, check)
        except LeaseLost:
            continue
        if outcome:
            return outcome
        if row.filter(lease_token="").exclude(replica__error="").exists():
            root.absence = Away(root, Replica.objects.get(pk=copy.replica_id).error)
        time.sleep(0.1)
    return None
