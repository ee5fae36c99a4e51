"""Waits for a harvest and reports it."""

import shlex
import sys
from typing import Any, NamedTuple, NoReturn

from datasets.fields.unmapped import no_map_notice
from datasets.models import DatasetState
from datasets.outlets.indexing.waiting import wait_for_outlets
from harvesting import status
from harvesting.models import Attempt, Harvest, HarvestState, ProducerName, Source
from harvestsite.cli.base import exit_for, print_json, say
from harvestsite.cli.followers import wait_for_followers
from harvestsite.cli.progress import Progress
from harvestsite.core.db import rows
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.notices import Notice
from harvestsite.core.text import count
from harvestsite.core.times import when
from harvestsite.core.work import disks
from harvestsite.stack.on_demand import Stack, has_lasting_stack

COMMANDS: dict[str, str] = {
    ProducerName.REMOTE: "harvest",
    ProducerName.DERIVED: "derive",
    ProducerName.UNDO: "undo",
    ProducerName.REKEY: "rekey",
}
SUCCESSOR = (
    f"SELECT {{columns}} FROM {Harvest._meta.db_table} WHERE dataset_id = %s AND number = %s AND replaces_id = %s"
)
NEEDS_A_STACK = "This needs Harvestsite to be running: `harvestsite up`, or `worker` and `beat`."


class EndedHarvest(NamedTuple):
    harvest: Harvest
    left_behind: list[str]


def follow(stack: Stack, harvest: Harvest) -> EndedHarvest:
    """Wait for the harvest, and then for Solr and its like unless they are failing."""
    try:
        with Progress() as progress:
            harvest = wait_showing(stack, harvest, progress)
            lagging = wait_for_outlets(
                harvest.dataset,
                stack.wait,
                lambda label, done, total: progress.show(f"Sending to {label}: {done:,} of {total:,}", done, total),
            )
        wait_for_followers(stack, harvest.dataset)
    except KeyboardInterrupt:
        source = Source.objects.get(pk=harvest.dataset_id)
        again = f"`harvestsite {COMMANDS[harvest.producer]} {source}` resumes it."
        way_on = "It goes on in the background." if has_lasting_stack() else again
        say(f"Interrupted; what was stored stays. {way_on} `harvestsite cancel {source}` ends it.")
        sys.exit(130)
    except Harvest.DoesNotExist:
        raise HarvestsiteError("The dataset was deleted meanwhile.") from None
    harvest.warnings += map(Notice, lagging)
    return EndedHarvest(harvest, _left_behind(harvest))


def wait(stack: Stack, harvest: Harvest) -> Harvest:
    with Progress() as progress:
        return wait_showing(stack, harvest, progress)


def wait_showing(stack: Stack, harvest: Harvest, progress: Progress, label: str = "") -> Harvest:
    """The harvest when this attempt has ended, or the one that took its place if it had to start over."""
    attempt = harvest.attempt

    def has_ended() -> bool:
        nonlocal harvest, attempt
        harvest = rows.get(Harvest, id=harvest.pk)
        if harvest.is_running and harvest.attempt == attempt:
            now = status.progress_of(harvest)
            progress.note(disks.trouble() or (f"{label}{harvest.trouble}" if harvest.trouble else ""))
            progress.show(label + status.progress_line(harvest), now["records_done"], now["records_total"])
            return False
        ended = rows.get(Attempt, harvest_id=harvest.pk, number=attempt)
        successor = rows.first(Harvest, SUCCESSOR, [harvest.dataset_id, harvest.number + 1, harvest.pk])
        if successor:
            if harvest.mark and successor.is_full:
                progress.note(f"{label}{status.counts_line(harvest)}. A full harvest follows.")
            else:
                progress.note("The source's position had gone stale, so the harvest starts over.")
            harvest, attempt = successor, 1
            return False
        harvest.state, harvest.error = ended.state, ended.error  # a retry may have reopened it already
        return True

    stack.wait(has_ended)
    return harvest


def _left_behind(harvest: Harvest) -> list[str]:
    """The retry or the schedule that outlasts this command."""
    source = Source.objects.select_related("dataset").get(pk=harvest.dataset_id)
    lines = []
    if harvest.is_undo and harvest.state == HarvestState.CANCELLED:
        return [f"The undo is only partly done. `harvestsite undo {source}` finishes it."]
    if source.is_resting and not source.retry_at:
        return list(filter(None, [status.rest_line(source)]))
    retry = status.retry_of(source)
    if retry:
        lines.append(f"{retry['message']}.")
    elif source.next_harvest_at and source.dataset.state != DatasetState.ERROR:
        lines.append(f"The next harvest is due at {when(source.next_harvest_at)}.")
    return [f"{line} {NEEDS_A_STACK}" for line in lines] if lines and not has_lasting_stack() else lines


def report(outcome: EndedHarvest, *, as_json: bool) -> NoReturn:
    harvest, left = outcome
    for warning in status.warnings_of(harvest):
        say(f"Warning: {warning}")
    if as_json:
        print_json(status.summary_of(harvest))
    else:
        print(outcome_line(harvest), flush=True)
    unmapped = no_map_notice(harvest.dataset) if harvest.added and not harvest.records_before else ""
    held = status.held_line(Source.objects.select_related("dataset").get(pk=harvest.dataset_id))
    for line in filter(None, [harvest.error, suggested_command(harvest), unmapped, held, *left]):
        say(line)
    exit_for(harvest.state)


def outcome_line(harvest: Harvest) -> str:
    held = count(harvest.dataset.record_count, "record")
    state = f"undo {harvest.state}" if harvest.is_undo else harvest.state
    if harvest.suspect:
        state += ", but suspect"
    return f"{harvest.dataset}: {state}. {status.counts_line(harvest)}; it holds {held}."


def suggested_command(harvest: Harvest) -> str:
    found = harvest.suggestion
    if not found:
        return ""
    flags = [word for name, value in found["options"].items() for word in (f"--{name.replace('_', '-')}", value)]
    words = ["harvestsite", "harvest", found["url"], "--name", harvest.dataset.name, "--type", found["type"], *flags]
    return f"Try: {shlex.join(words)}"


def failure(name: str | None, message: str) -> dict[str, Any]:
    """What `--json` prints where no harvest began."""
    nothing = dict.fromkeys([*status.COUNTS, "left_out"], 0) | {"suspect": None, "suggestion": None}
    return {"dataset": name, "state": "failed", **nothing, "warnings": [], "error": message}
