"""Fixity: whether what is stored is still what was deposited. Each problem is a sentence that names its file."""

import re
from collections.abc import Callable, Sequence

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from harvestsite.core.text import some_of
from harvestsite.core.work.leases import claim
from harvestsite.core.work.messages import publish, take_due
from queues import lazy_tasks
from queues.models import Job, ObjectCopy, ObjectEvent, StoredFile, StoredObject
from queues.models.inventory import store
from queues.models.states import JobState
from queues.objects import copies
from queues.storage.disks import Primary
from queues.storage.mending import Outcome
from queues.storage.ocfl import folder_of
from queues.storage.roots import Away, Root, fault_in

MOST_PROBLEMS_KEPT = 1000
CHECKS_AT_ONCE = 2
"""So that checking every object leaves the workers free for jobs and harvests."""
_WHAT_IS_WRONG = re.compile(r" (is missing|has changed|cannot be read: [^:]*)\.\Z")


def check_file(file: StoredFile) -> str | None:
    """Reads one file now. None if it is intact; otherwise its object is marked as damaged."""
    stored = file.version.stored_object
    fault = fault_in(Primary(store()).read(f"{folder_of(str(stored))}/{file.content_path}"), file.sha512)
    if not fault:
        return None
    problem = f"{file.content_path} {fault}."
    note_damage(stored, problem)
    return problem


def check_object(
    stored: StoredObject, roots: Sequence[Root] = (), check: Callable[[], object] = lambda: None
) -> Outcome:
    """Reads every version in storage now, mends what another root has intact, and saves the outcome on the object.

    `roots` begin with storage. By default the others are the replicas.
    """
    roots = roots or copies.roots()
    stored.refresh_from_db()
    is_being_recorded = Job.objects.filter(stored_object=stored, state=JobState.RECORDING).exists()
    contents = copies.contents_of(stored, with_log=bool(stored.revised_at))
    mender = copies.mender_for(contents, roots[0], roots, stored.head, check)
    jobs = Job.objects.filter(stored_object=stored, state=JobState.PROCESSING)
    mender.is_being_written = lambda: jobs.exists() or store().head(str(stored)) > len(contents.jobs)
    try:
        mender.run()
    except Away as error:
        mender.outcome.problems.append(str(error))
        mender.outcome.was_hindered = True
    outcome = mender.outcome
    if len(contents.jobs) < stored.head and not is_being_recorded:
        number = len(contents.jobs) + 1
        outcome.problems.append(f"Nothing from version {number} on can be checked until that version's job is resumed.")
    if outcome.mended and not outcome.problems:
        _correct_sizes(stored, roots[0])
    with transaction.atomic():
        was_damaged = _save_outcome(stored, outcome.problems[:MOST_PROBLEMS_KEPT], is_said=bool(outcome.mended))
        copies.note_mended(stored, mender)
        copies.request_checks(stored.copies.filter(replica__name__in=outcome.suspects, problems=[], is_pending=False))
        if (was_damaged or outcome.mended) and not outcome.problems:
            copies.request_checks(stored.copies.exclude(problems=[]))
    return outcome


def _correct_sizes(stored: StoredObject, storage: Root) -> None:
    """A recovery that could read neither a file nor its version's list of files has recorded a wrong one."""
    sizes, files = storage.files(folder_of(str(stored))), StoredFile.objects.filter(version__stored_object=stored)
    for pk, path, size in list(files.values_list("pk", "content_path", "size")):
        if sizes.get(path, size) != size:
            files.filter(pk=pk).update(size=sizes[path])


def suspect(ark: str) -> None:
    """Has the tick start a check. `backup` calls it before an upgrade, so it may use no newer column."""
    with transaction.atomic():
        _make_due(StoredObject.objects.filter(ark=ark))


def note_damage(stored: StoredObject, problem: str) -> None:
    """Marks the object in which a reader met damage, and has all of it checked and mended, unless that is known."""
    with transaction.atomic():
        known = _locked_problems(stored)
        if problem not in known and len(known) < MOST_PROBLEMS_KEPT:
            _save_outcome(stored, [*known, problem])
            suspect(str(stored))
        else:
            stored.fixity_problems = known


def note_repair(stored: StoredObject, content_paths: list[str], actor: str) -> None:
    """Take files that a deposit has replaced off the object's problems, and have it checked.

    The caller has a transaction.
    """
    stored.fixity_problems = problems_besides(_locked_problems(stored), content_paths)
    stored.save(update_fields=["fixity_problems"])
    text = f"Deposited again: {some_of(content_paths)}."
    stored.events.create(kind=ObjectEvent.Kind.MENDED, actor=actor, text=text)
    suspect(str(stored))


def problems_besides(problems: list[str], content_paths: list[str]) -> list[str]:
    repaired = set(content_paths)
    return [problem for problem in problems if _WHAT_IS_WRONG.sub("", problem) not in repaired]


def request_check(stored: StoredObject) -> None:
    """Has a worker run `check_object`, which for a large object takes longer than a web request may."""
    request_checks(StoredObject.objects.filter(pk=stored.pk))
    stored.refresh_from_db()


def request_checks(objects: QuerySet[StoredObject]) -> int:
    """Ask for every copy of the objects to be checked, and give how many were not waiting for that already."""
    with transaction.atomic():
        wanted = _make_due(StoredObject.objects.filter(pk__in=objects.values("pk")))
        copies.request_checks(ObjectCopy.objects.filter(stored_object__in=objects.values("pk")))
    start_checks()
    return wanted


def start_checks() -> None:
    running = StoredObject.objects.filter(due_at__isnull=False, queued_at__isnull=False).count()
    with transaction.atomic():
        for object_id in take_due(StoredObject.objects.order_by("due_at"), CHECKS_AT_ONCE - running):
            publish(lazy_tasks.check_fixity, object_id)


def run_requested_check(object_id: int) -> None:
    with claim(StoredObject, object_id) as lease:
        if lease and lease.keeps_killing_workers:
            _save_outcome(lease.row, ["Every worker that tried to check died."])
            lease.release()
        elif lease:
            lease.release(due_at=copies.next_try(check_object(lease.row, check=lease.check)))
    start_checks()


def _make_due(objects: QuerySet[StoredObject]) -> int:
    """Also those that wait for another try."""
    now = timezone.now()
    return objects.exclude(due_at__lte=now).update(due_at=now)


def _locked_problems(stored: StoredObject) -> list[str]:
    return list(StoredObject.objects.select_for_update(no_key=True).get(pk=stored.pk).fixity_problems)


def _save_outcome(stored: StoredObject, problems: list[str], *, is_said: bool = False) -> bool:
    """True if it was damaged before. With `is_said`, its history is told of the mending by the caller."""
    with transaction.atomic():
        before = _locked_problems(stored)
        stored.fixity_checked_at = timezone.now()
        stored.fixity_problems = problems
        stored.save(update_fields=["fixity_checked_at", "fixity_problems"])
        if set(problems) != set(before) and (problems or not is_said):
            kind = ObjectEvent.Kind.DAMAGED if problems else ObjectEvent.Kind.MENDED
            stored.events.create(kind=kind, text=copies.summary(problems), owes_mail=bool(problems))
    return bool(before)
