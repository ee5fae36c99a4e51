"""Starts many harvests at once, waits for all, and reports each."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NoReturn

from datasets.models import Dataset
from datasets.outlets.indexing.waiting import wait_for_outlets
from harvesting import status
from harvesting.models import Harvest, HarvestState, Source
from harvestsite.cli import harvests
from harvestsite.cli.base import exit_for, print_json, say
from harvestsite.cli.followers import wait_for_followers
from harvestsite.cli.progress import Progress
from harvestsite.core.db import rows
from harvestsite.core.errors import Conflict, NotFound
from harvestsite.core.notices import Notice
from harvestsite.core.text import count
from harvestsite.stack.on_demand import Stack, has_lasting_stack, running_stack


def run(sources: Callable[[], Iterable[Source]], start: Callable[[Source], Harvest], *, as_json: bool) -> NoReturn:
    """One that cannot start is skipped, which makes the whole incomplete."""
    started, skipped = [], dict[str, str]()
    with running_stack() as stack:
        for source in sources():
            try:
                started.append(start(source))
            except (Conflict, NotFound) as error:
                skipped[str(source)] = str(error)
                say(f"{source}: skipped. {error}")
        try:
            ended = _wait(stack, started, skipped, as_json=as_json)
        except KeyboardInterrupt:
            way_on = "They go on in the background." if has_lasting_stack() else "The same command resumes them."
            say(f"Interrupted; what was stored stays. {way_on}")
            sys.exit(130)
        is_unattended = not has_lasting_stack()
    states = Counter(str(harvest.state) for harvest in ended) + Counter(skipped=len(skipped))
    is_failed = states[HarvestState.FAILED] or states[HarvestState.CANCELLED]
    state = "failed" if is_failed else "completed" if states.keys() <= {"completed"} else "incomplete"
    if as_json:
        left = [{"dataset": name, "reason": reason} for name, reason in skipped.items()]
        print_json({"state": state, "harvests": list(map(status.summary_of, ended)), "skipped": left})
    tally = ", ".join(f"{number:,} {name}" for name, number in sorted(states.items()))
    say(f"{count(states.total(), 'dataset')}{tally and ': '}{tally}.")
    if is_unattended and Source.objects.exclude(retry_at=None).exists():
        say(f"Some are to be retried. {harvests.NEEDS_A_STACK}")
    exit_for(state)


def _wait(stack: Stack, started: list[Harvest], skipped: dict[str, str], *, as_json: bool) -> list[Harvest]:
    """They run side by side, and are waited for in turn."""
    ended = []
    for number, harvest in enumerate(started, 1):
        name = harvest.dataset.name
        try:
            with Progress() as progress:
                harvest = harvests.wait_showing(stack, harvest, progress, f"{name} ({number} of {len(started)}): ")
                harvest.dataset = rows.get(Dataset, id=harvest.dataset_id)
                harvest.warnings += map(Notice, wait_for_outlets(harvest.dataset, stack.wait))
        except (Harvest.DoesNotExist, Dataset.DoesNotExist):
            skipped[name] = "It was deleted meanwhile."
            continue
        ended.append(harvest)
        if not as_json:
            print(harvests.outcome_line(harvest), flush=True)
        warnings = (f"Warning: {warning}" for warning in status.warnings_of(harvest))
        for line in filter(None, [harvest.error, *warnings]):
            say(f"  {name}: {line}")
    wait_for_followers(stack, *(harvest.dataset for harvest in ended))
    return ended
