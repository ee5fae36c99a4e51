"""What needs a person, as the console's overview has it."""

from collections.abc import Iterator
from typing import Any

from datasets import outlets
from datasets.outlets.indexing.backlog import lagging_indexes
from harvesting.review import problems
from harvestsite.cli.base import say
from harvestsite.core.text import count, printable, some_of
from harvestsite.core.work import mail
from harvestsite.health import check_health, standstill
from queues.models import Batch, StoredObject
from queues.models.states import BatchState
from queues.replicas import controls as replicas

WAYS_OUT = {
    "stalled": "`harvestsite up` or `harvestsite harvest {0}` takes it up, and `cancel {0}` ends it.",
    "suspect": "`harvestsite changes {0}` shows it; then `accept {0}` or `undo {0}`.",
    "error": "Once that is mended: `harvestsite retry {0} --now`.",
    "never_succeeded": "`harvestsite harvest {0}` tries again, and `delete {0}` removes it.",
    "held": "`harvestsite changes {0}` shows it; then `accept {0}`, `undo {0}` or another harvest.",
    "incomplete": "`harvestsite acknowledge {0}` lists any failed records.",
    "rule": "`harvestsite fields {0}` shows the rules and the unused columns. `--accept` says that it is right so.",
    "resting": "`harvestsite retry {0} --clear` resumes its schedule.",
    "failed_batch": "`harvestsite batches {0}` shows its jobs; then `resume {0}`.",
    "held_batch": "`harvestsite release {0}` lets it go on.",
    "damaged_object": "`harvestsite fixity {0}` mends it from a replica, or with `--repair-from` from a backup.",
    "replica": "`harvestsite replicas sync {0}` tries again.",
    "index": "`harvestsite index {0}` tries again.",
}


def found() -> Iterator[dict[str, Any]]:
    def problem(kind: str, names: list[str], message: str, server: str = "") -> dict[str, Any]:
        return {"kind": kind, "names": names, "server": server or None, "message": message}

    stop = standstill(check_health())
    if stop:
        yield problem(stop.kind, stop.datasets, stop.message)
    for each in problems.everything():
        yield problem(each.kind, list(each.datasets.values()), str(each.notice), each.server)
    for batch in Batch.objects.filter(state__in=[BatchState.FAILED, BatchState.HELD]).select_related("profile"):
        message = f"{batch.payload_filename} in {batch.profile}. {batch.error_message}".strip()
        yield problem(f"{batch.state}_batch", [batch.pk], message)
    for stored in StoredObject.objects.exclude(fixity_problems=[]):
        yield problem("damaged_object", [str(stored)], stored.fixity_problems[0])
    for replica in replicas.troubled():
        yield problem("replica", [replica.name], replicas.problem_of(replicas.status_of(replica)))
    for index in lagging_indexes():
        if index.error or getattr(index, "has_skips", False):
            message = f"{outlets.every()[index.target].label}: {index.error or 'It has skipped records.'}"
            yield problem("index", [index.dataset_name], message)
    unsent = list(mail.unsent().order_by("-id").values_list("error", flat=True))
    if unsent:
        yield problem("mail", [], f"{count(len(unsent), 'mail')} could not be sent. {unsent[0]}")


def show(listed: list[dict[str, Any]]) -> None:
    for each in listed:
        names, kind = each["names"], each["kind"]
        which = some_of(map(str, names))
        if len(names) > 1 and each["server"]:
            which = f"{len(names):,} datasets of {each['server']}: {which}"
        print(printable(f"{kind.replace('_', ' ').upper()}  {which}\n  {each['message']}"))
        if kind in WAYS_OUT:
            print("  " + WAYS_OUT[kind].format(names[0] if len(names) == 1 else "NAME"), flush=True)
    say(f"{count(len(listed), 'problem')}." if listed else "Nothing needs you.")
