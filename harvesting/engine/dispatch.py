"""Hands an origin's connections to waiting pages.

A page gets a message only together with a connection, so no worker ever waits for one, and the queue holds at most
as many pages as there are connections. That is what keeps a huge source from crowding out the others.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from harvesting import lazy_tasks
from harvesting.models import Harvest, Origin, Page, Source, Visit
from harvesting.producers import restoring
from harvesting.protocols import derived
from harvesting.steps import RECOVERY, Step
from harvestsite.core.db import rows
from harvestsite.core.db.orm import save_fields
from harvestsite.core.work import load
from harvestsite.core.work.messages import publish, publish_wave

LONGEST_CHAIN_NAME = 200
WAVE = 250
"""About every this many pages a new chord begins, so that its callback comes and no chord grows without bound."""

_SHARING = f"""
    SELECT harvest.id, {{other}}, harvest.undoes IS NOT NULL, source.connections, source.pause_seconds,
        harvest.error = '' AND (harvest.not_before IS NULL OR harvest.not_before <= %s),
        (SELECT COUNT(*) FROM {Page._meta.db_table}
            WHERE harvest_id = harvest.id AND queued_at IS NOT NULL AND other_origin = {{other}})
    FROM {{tables}} JOIN {Source._meta.db_table} source USING (dataset_id)
    WHERE {{table}}.origin_id = %s AND harvest.state = 'running'"""
_HARVESTS = f"{Harvest._meta.db_table} harvest"
_VISITS = f"{Visit._meta.db_table} visit JOIN {_HARVESTS} ON harvest.id = visit.harvest_id"
RUNNING = " UNION ALL ".join(
    [
        _SHARING.format(other="0", tables=_HARVESTS, table="harvest"),
        _SHARING.format(other="visit.origin_id", tables=_VISITS, table="visit"),
    ]
)
TAKE = f"""
    SELECT id, claims FROM {Page._meta.db_table}
    WHERE harvest_id = %s AND other_origin = %s
        AND due_at IS NOT NULL AND due_at <= %s AND queued_at IS NULL AND lease_token = ''
    ORDER BY rank, id LIMIT %s"""
QUEUE = f"UPDATE {Page._meta.db_table} SET queued_at = %s WHERE due_at IS NOT NULL"


class Sharer(NamedTuple):
    """A running harvest that has pages at an origin."""

    id: int
    other_origin: int
    is_undo: bool
    connections: int
    pause_seconds: float
    may_start: bool
    in_use: int


def add_pages(harvest: Harvest, steps: Iterable[Step], at_hand: int = 0) -> int:
    """Make a page of each step that is not one yet, and return how many.

    The caller holds the origin `at_hand`, by default the harvest's, and will fill its connections.
    """
    now, steps = timezone.now(), list(steps)
    others, at_hand = _visit(harvest, {step.origin for step in steps} - {""}), at_hand or harvest.origin_id
    wakes = set()
    pages: dict[bool, list[Page]] = {False: [], True: []}
    for step in steps:
        chain = step.chain if len(step.chain) <= LONGEST_CHAIN_NAME else hashlib.sha256(step.chain.encode()).hexdigest()
        due_at = now + timedelta(seconds=step.delay)
        fields = {
            "kind": step.kind,
            "chain": chain,
            "number": step.number,
            "position": step.position,
            "rank": step.rank,
            "other_origin": others.get(step.origin, 0),
        }
        pages[step.kind == RECOVERY].append(Page(harvest_id=harvest.pk, due_at=due_at, **fields))
        if (origin_id := others.get(step.origin, harvest.origin_id)) != at_hand or step.delay:
            wakes.add((origin_id, due_at))
    for wake in wakes:
        wake_at(*wake)
    if recoveries := rows.insert_new(pages[True]):
        table = Harvest._meta.db_table
        rows.execute(
            f"UPDATE {table} SET recoveries_submitted = recoveries_submitted + %s WHERE id = %s",
            [recoveries, harvest.pk],
        )
    return recoveries + rows.insert_new(pages[False])


def _visit(harvest: Harvest, names: set[str]) -> dict[str, int]:
    """The ids of those origins that are not the harvest's own. In order, so that two who add them cannot deadlock."""
    ids = {name: Origin.objects.get_or_create(name=name[:300])[0].pk for name in sorted(names)}
    others = {name: pk for name, pk in ids.items() if pk != harvest.origin_id}
    rows.insert_new([Visit(harvest_id=harvest.pk, origin_id=pk) for pk in others.values()])
    return others


def limit_at(connections: int, share: int, caution: int) -> int:
    return 1 if caution else min(connections, share or connections)


def dispatch(origin: Origin, *, join: bool = True) -> None:
    """Fill the free connections of the locked origin. Its harvests take turns, the one that holds fewest first."""
    now = timezone.now()
    if origin.not_before and origin.not_before > now:
        return
    moment = rows.moment(now)
    if not (running := list(map(Sharer._make, rows.query(RUNNING, [moment, origin.pk] * 2)))):
        return
    connections, pause = min(each.connections for each in running), max(each.pause_seconds for each in running)
    if running[0].is_undo:
        connections, pause = restoring.CONNECTIONS, 0
    elif origin.name == derived.ORIGIN:
        connections, pause = load.cores_for_slots(), 0
    limit, held = limit_at(connections, origin.share, origin.caution), {each.id: each.in_use for each in running}
    free = min(limit - sum(held.values()), 1 if pause else limit)
    if origin.pause_seconds != pause:
        save_fields(origin, pause_seconds=pause)

    waiting = [each for each in running if each.may_start]
    taken: dict[int, dict[int, int]] = defaultdict(dict)
    while free > 0 and waiting:
        chosen = min(waiting, key=lambda each: (held[each.id], each.id <= origin.last_served, each.id))
        wanted = free if len(waiting) == 1 else 1
        pages = dict(rows.query(TAKE, [chosen.id, chosen.other_origin, moment, wanted]))
        if len(pages) < wanted:
            waiting.remove(chosen)
        if pages:
            rows.execute(f"{QUEUE} AND id IN ({rows.marks(len(pages))})", [moment, *pages])
            taken[chosen.id] |= pages
            held[chosen.id], free, origin.last_served = held[chosen.id] + len(pages), free - len(pages), chosen.id
    if taken and len(running) > 1:
        rows.save(origin, last_served=origin.last_served)
    for harvest_id, pages in taken.items():
        _send(origin, harvest_id, pages, join=join and all(pk % WAVE for pk in pages))


def _send(origin: Origin, harvest_id: int, claims: dict[int, int], *, join: bool) -> None:
    """A page shares a process while it waits for a server.

    One that asks none needs the CPU. One whose last claim was never released may have killed its process, and must not
    take others with it again.
    """
    alone = [pk for pk in claims if claims[pk] or not origin.name.startswith("http")]
    callback = lazy_tasks.advance_harvest.si(harvest_id)
    publish_wave(lazy_tasks.run_page, [pk for pk in claims if pk not in alone], callback, join=join)
    publish_wave(lazy_tasks.run_page_alone, alone, callback, join=join)


def wake_visited(harvest: Harvest) -> None:
    for origin_id in harvest.visits.values_list("origin_id", flat=True):
        wake_at(origin_id, timezone.now())


def wake_at(origin_id: int, when: datetime) -> None:
    """Look at the origin again then. Beyond a minute, the tick does."""
    publish(lazy_tasks.wake_origin, origin_id, countdown=(when - timezone.now()).total_seconds() + 0.002)


def wake(origin_id: int) -> None:
    with transaction.atomic():
        dispatch(Origin.locked(origin_id))
