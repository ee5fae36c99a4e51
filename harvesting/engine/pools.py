"""The tick's look at all pools at once. It makes the same few queries however many there are."""

from django.db import transaction
from django.db.models import Count, Exists, OuterRef, Q
from django.utils import timezone

from harvesting.engine.dispatch import limit_at
from harvesting.models import Harvest, HarvestState, Page, Pool
from harvestsite.core.work import broker

LEAST_SHARE = 2


def share_out_connections() -> None:
    """A slow pool that allows many connections must not take all of the nodes' while others wait."""
    running = Harvest.objects.filter(state=HarvestState.RUNNING).order_by()
    busy = running.values("pool").distinct().count()
    offered = sum(node.connections for node in broker.live_nodes())
    share = max(offered // busy, LEAST_SHARE) if busy > 1 and offered else 0
    greedy = Q(pk__in=running.filter(dataset__source__connections__gt=share).values("pool")) if share else Q(pk=0)
    for pools, wanted in ((Pool.objects.filter(greedy), share), (Pool.objects.exclude(greedy), 0)):
        wrong = pools.exclude(share=wanted)
        if wrong.exists():
            with transaction.atomic():  # one that is locked is left to the next tick, since waiting could deadlock
                free = wrong.select_for_update(skip_locked=True, no_key=True).values("pk")
                Pool.objects.filter(pk__in=free).update(share=wanted)


def with_idle_connections() -> list[int]:
    """The pools where a page is due and a connection is free: its wait was long, or a message was lost."""
    now = timezone.now()
    running = Harvest.objects.filter(state=HarvestState.RUNNING).order_by()
    due = Page.objects.filter(harvest=OuterRef("pk"), due_at__lte=now, queued_at=None, lease_token="")
    ready = running.filter(Exists(due), error__isnull=True).exclude(not_before__gt=now)
    wanted = {pk for pair in ready.values_list("pool", "visits__pool") for pk in pair if pk}
    if not wanted:
        return []
    in_use: dict[int, int] = dict.fromkeys(wanted, 0)
    taken = Page.objects.filter(queued_at__isnull=False, harvest__state=HarvestState.RUNNING)
    for own, other, number in taken.values_list("harvest__pool", "other_pool").annotate(Count("pk")):
        in_use[other or own] = in_use.get(other or own, 0) + number
    allowed: dict[int, int] = {}
    for *pools, connections in running.values_list("pool", "visits__pool", "dataset__source__connections"):
        for pk in wanted.intersection(pools):
            allowed[pk] = min(connections, allowed.get(pk, connections))
    open_now = Pool.objects.filter(pk__in=allowed).exclude(not_before__gt=now).order_by("?")
    found = open_now.values_list("pk", "share", "caution")
    return [pk for pk, share, caution in found if in_use[pk] < limit_at(allowed[pk], share, caution)]
