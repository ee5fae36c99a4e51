"""Hands an origin's connections to waiting pages.

A page gets a message only together with a connection, so no worker ever waits for one, and the queue holds at most
as many pages as there are connections. That is what keeps a huge source from crowding out the others.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from harvesting import prompts
from harvesting.history import restoring
from harvesting.models import Harvest, HarvestState, Origin, Page, Source
from harvesting.sources.base import RECOVERY, Step
from harvestsite.core import broker
from harvestsite.core.db import rows
from harvestsite.core.db.orm import save_fields
from harvestsite.core.messages import publish, publish_wave

LONGEST_CHAIN_NAME = 200
WAVE = 250
"""About every this many pages a new chord begins, so that its callback comes and no chord grows without bound."""
LEAST_SHARE = 2

RUNNING = f"""
    SELECT harvest.id, CASE WHEN harvest.undoes IS NULL THEN source.connections ELSE {restoring.CONNECTIONS} END,
        CASE WHEN harvest.undoes IS NULL THEN source.pause_seconds ELSE 0 END,
        harvest.error = '' AND (harvest.not_before IS NULL OR harvest.not_before <= %s),
        (SELECT COUNT(*) FROM {Page._meta.db_table} WHERE harvest_id = harvest.id AND queued_at IS NOT NULL)
    FROM {Harvest._meta.db_table} harvest JOIN {Source._meta.db_table} source USING (dataset_id)
    WHERE harvest.origin_id = %s AND harvest.state = 'running'"""
TAKE = f"""
    SELECT id FROM {Page._meta.db_table}
    WHERE harvest_id = %s AND due_at IS NOT NULL AND due_at <= %s AND queued_at IS NULL AND lease_token = ''
    ORDER BY rank, id LIMIT %s"""


def add_pages(harvest: Harvest, steps: Iterable[Step]) -> int:
    """Make a page of each step that is not one yet, and return how many. The caller holds the harvest's origin."""
    now = timezone.now()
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
        }
        pages[step.kind == RECOVERY].append(Page(harvest_id=harvest.pk, due_at=due_at, **fields))
        if step.delay:
            wake_at(harvest.origin_id, due_at)
    if recoveries := rows.insert_new(pages[True]):
        table = Harvest._meta.db_table
        rows.execute(
            f"UPDATE {table} SET recoveries_submitted = recoveries_submitted + %s WHERE id = %s",
            [recoveries, harvest.pk],
        )
    return recoveries + rows.insert_new(pages[False])


def dispatch(origin: Origin, *, join: bool = True) -> None:
    """Fill the free connections of the locked origin. Its harvests take turns, the one that holds fewest first."""
    now = timezone.now()
    if origin.not_before and origin.not_before > now:
        return
    moment = rows.moment(now)
    if not (running := rows.query(RUNNING, [moment, origin.pk])):
        return
    ids, connections, pauses, may_start, in_use = zip(*running, strict=True)
    held = dict(zip(ids, in_use, strict=True))
    limit = 1 if origin.caution else min(*connections, origin.share or max(connections))
    free = min(limit - sum(in_use), 1 if max(pauses) else limit)
    if origin.pause_seconds != max(pauses):
        save_fields(origin, pause_seconds=max(pauses))

    waiting = [pk for pk, may in zip(ids, may_start, strict=True) if may]
    waves: dict[int, list[int]] = defaultdict(list)
    while free > 0 and waiting:
        chosen = min(waiting, key=lambda pk: (held[pk], pk <= origin.last_served, pk))
        wanted = free if len(waiting) == 1 else 1
        pages = [pk for (pk,) in rows.query(TAKE, [chosen, moment, wanted])]
        if len(pages) < wanted:
            waiting.remove(chosen)
        if pages:
            rows.execute(
                f"UPDATE {Page._meta.db_table} SET queued_at = %s WHERE id IN ({rows.marks(len(pages))})",
                [moment, *pages],
            )
            waves[chosen] += pages
            held[chosen], free, origin.last_served = held[chosen] + len(pages), free - len(pages), chosen
    if waves and len(ids) > 1:
        rows.save(origin, last_served=origin.last_served)
    for harvest_id, pages in waves.items():
        joins = join and all(pk % WAVE for pk in pages)
        publish_wave(prompts.run_page, pages, prompts.advance_harvest.si(harvest_id), join=joins)


def wake_at(origin_id: int, when: datetime) -> None:
    """Look at the origin again then. Beyond a minute, the tick does."""
    publish(prompts.wake_origin, origin_id, countdown=(when - timezone.now()).total_seconds() + 0.002)


def wake(origin_id: int) -> None:
    with transaction.atomic():
        dispatch(Origin.locked(origin_id))


def share_out_slots() -> None:
    """A slow origin that allows many connections must not sit in every worker slot while others wait."""
    running = Harvest.objects.filter(state=HarvestState.RUNNING)
    busy = set(running.values_list("origin_id", flat=True))
    slots = sum(node.slots for node in broker.live_nodes())
    share = max(slots // len(busy), LEAST_SHARE) if len(busy) > 1 and slots else 0
    for pk in (Origin.objects.filter(pk__in=busy).exclude(share=share)).values_list("pk", flat=True):
        Origin.objects.filter(pk=pk).update(share=share)  # one at a time, so that two ticks cannot deadlock
    Origin.objects.filter(share__gt=0).exclude(pk__in=busy).update(share=0)
