"""Fixity: whether what is stored is still what was deposited. Each problem is a sentence that names its file."""

import hashlib
import re
from pathlib import Path

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from harvestsite.core.text import one_line, some_of
from harvestsite.core.work.leases import claim
from harvestsite.core.work.messages import publish, take_due
from queues import lazy_tasks
from queues.models import Job, ObjectEvent, StoredFile, StoredObject
from queues.models.inventory import store
from queues.models.states import JobState
from queues.storage.ocfl import DamagedObject

MOST_PROBLEMS_KEPT = 1000
CHECKS_AT_ONCE = 2
"""So that checking every object leaves the workers free for jobs and harvests."""
_WHAT_IS_WRONG = re.compile(r" (is missing|has changed|cannot be read: [^:]*)\.\Z")


def check_file(file: StoredFile) -> str | None:
    """Reads one file now. None if it is intact; otherwise its object is marked as damaged."""
    stored = file.version.stored_object
    problem = _check_content(stored.path, file.content_path, file.sha512)
    if problem:
        note_damage(stored, problem)
    return problem


def check_object(stored: StoredObject) -> list[str]:
    """Reads every version of the object now, and saves the outcome on it. Empty if it is intact."""
    # The database's digests are the reference, so that rewriting a file together with its inventory is noticed.
    files = StoredFile.objects.filter(version__stored_object=stored, version__number__lte=stored.head).order_by()
    recorded = dict(files.values_list("content_path", "sha512").distinct())
    folder = stored.path
    problems = _check_structure(stored, recorded)
    problems += filter(None, (_check_content(folder, path, sha512) for path, sha512 in sorted(recorded.items())))
    _save_outcome(stored, problems[:MOST_PROBLEMS_KEPT])
    return problems


def suspect(ark: str) -> None:
    """Has the tick start a check. `backup` calls it before an upgrade, so it may use no newer column."""
    with transaction.atomic():
        StoredObject.objects.filter(ark=ark, due_at=None).update(due_at=timezone.now())


def note_damage(stored: StoredObject, problem: str) -> None:
    """Marks the object in which a reader met damage, and has all of it checked, unless that damage is known."""
    with transaction.atomic():
        known = _locked_problems(stored)
        if problem not in known and len(known) < MOST_PROBLEMS_KEPT:
            _save_outcome(stored, [*known, problem])
            suspect(str(stored))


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


def problem_with(content_path: str, error: OSError | None = None) -> str:
    """Of a file that could not be read or, with no error, that differs from its digest."""
    if isinstance(error, FileNotFoundError):
        return f"{content_path} is missing."
    return f"{content_path} cannot be read: {error.strerror}." if error else f"{content_path} has changed."


def request_check(stored: StoredObject) -> None:
    """Has a worker run `check_object`, which for a large object takes longer than a web request may."""
    request_checks(StoredObject.objects.filter(pk=stored.pk))
    stored.refresh_from_db()


def request_checks(objects: QuerySet[StoredObject]) -> int:
    """Ask for the objects to be checked, and give how many were not waiting for that already."""
    with transaction.atomic():
        wanted = StoredObject.objects.filter(pk__in=objects.values("pk"), due_at=None).update(due_at=timezone.now())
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
            check_object(lease.row)
            lease.release()
    start_checks()


def _locked_problems(stored: StoredObject) -> list[str]:
    return list(StoredObject.objects.select_for_update(no_key=True).get(pk=stored.pk).fixity_problems)


def _save_outcome(stored: StoredObject, problems: list[str]) -> None:
    with transaction.atomic():
        before = _locked_problems(stored)
        stored.fixity_checked_at = timezone.now()
        stored.fixity_problems = problems
        stored.save(update_fields=["fixity_checked_at", "fixity_problems"])
        if set(problems) != set(before):
            kind = ObjectEvent.Kind.DAMAGED if problems else ObjectEvent.Kind.MENDED
            more = f" And {len(problems) - 3:,} more." if len(problems) > 3 else ""
            stored.events.create(
                kind=kind, text=one_line(" ".join(problems[:3]), 2000) + more, owes_mail=bool(problems)
            )


def _check_content(folder: Path, content_path: str, sha512: str) -> str | None:
    try:
        with (folder / content_path).open("rb") as file:
            found = hashlib.file_digest(file, "sha512").hexdigest()
    except OSError as error:
        return problem_with(content_path, error)
    return None if found == sha512 else problem_with(content_path)


def _check_structure(stored: StoredObject, recorded: dict[str, str]) -> list[str]:
    ark = stored.ark or ""
    folder = stored.path
    problems = []
    for number in (*range(1, stored.head + 1), None):
        try:
            inventory = store().inventory(ark, number)
        except (DamagedObject, OSError) as error:
            # The root's inventory and its digest are replaced one after the other while a job writes.
            if number or not Job.objects.filter(stored_object=stored, state=JobState.PROCESSING).exists():
                problems.append(str(error))
            continue
        if number is None and inventory.head < stored.head:
            problems.append(f"inventory.json ends at version {inventory.head}, not {stored.head}.")
        if number == stored.head:
            listed = {paths[0]: sha512 for sha512, paths in inventory.data["manifest"].items()}
            problems += (f"The inventory disagrees about {p}." for p in recorded if listed.get(p) != recorded[p])
            contents = (path for n in range(1, number + 1) for path in (folder / f"v{n}" / "content").rglob("*"))
            found = (str(path.relative_to(folder)) for path in contents if not path.is_dir())
            problems += (f"{path!r} is not part of the object." for path in sorted(found) if path not in listed)
    return problems
