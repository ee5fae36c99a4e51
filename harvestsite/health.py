"""Whether work is getting done. A worker can answer a ping while it consumes nothing, so this looks at the rows."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from django.conf import settings
from django.db import Error
from django.db.models import Min
from django.http import HttpRequest, JsonResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from harvesting.models import Harvest, HarvestState, Page
from harvestsite.core.models import Leased
from harvestsite.core.text import duration
from harvestsite.core.work import broker, disks, leases, ticks


@dataclass
class Health:
    problems: dict[str, str] = field(default_factory=dict)
    """By part: database, redis, beat, workers, queue or disk."""
    last_tick: datetime | None = None
    nodes: list[broker.Node] = field(default_factory=list)
    longest_wait: float = 0
    """Seconds for which the oldest row that a worker should have taken has waited."""

    @property
    def ok(self) -> bool:
        return not self.problems


def _is_full(nodes: list[broker.Node]) -> bool:
    """With hundreds of slow sources, pages rightly wait long for one of the nodes' connections."""
    at_work = leases.unfinished(Page).filter(lease_expires_at__gt=timezone.now()).count()
    return 0 < sum(node.connections for node in nodes) <= 2 * at_work


def longest_wait(model: type[Leased]) -> float:
    """Rows without a message are not counted: those wait for a connection or for their turn, by design."""
    waiting = leases.unfinished(model).filter(lease_token="", queued_at__isnull=False)
    oldest = waiting.aggregate(oldest=Min("queued_at"))["oldest"]
    return max((timezone.now() - oldest).total_seconds(), 0) if oldest else 0


def check_health() -> Health:
    health = Health(nodes=broker.live_nodes())
    full_disk = disks.trouble()
    if full_disk:
        health.problems["disk"] = full_disk
    if not broker.is_reachable():
        health.problems["redis"] = "Redis cannot be reached."
    elif not any("workers" in node.roles for node in health.nodes):
        health.problems["workers"] = "No worker is running."
    elif not any("beat" in node.roles for node in health.nodes):
        health.problems["beat"] = "The scheduler (beat) is not running."
    try:
        health.last_tick = ticks.last_tick()
        waits = {model: longest_wait(model) for model in leases.leased_models()}
        health.longest_wait = max(waits.values())
        if waits[Page] > settings.STALL_SECONDS and _is_full(health.nodes):
            del waits[Page]
    except Error:
        health.problems["database"] = "The database cannot be reached."
        return health
    silence = timezone.now() - health.last_tick if health.last_tick else None
    if silence is None:
        health.problems["beat"] = "The scheduler (beat) has not run yet."
    elif silence > timedelta(seconds=3 * settings.TICK_SECONDS + 5):
        health.problems["beat"] = f"The scheduler (beat) last ran {duration(silence.total_seconds())} ago."
    stalled = max(waits.values())
    if stalled > settings.STALL_SECONDS:
        health.problems["queue"] = f"Work has waited {duration(stalled)} for a worker."
    return health


class Standstill(NamedTuple):
    kind: str
    message: str
    datasets: list[str]
    """Those whose harvests it holds up."""


def standstill(health: Health) -> Standstill | None:
    """What needs a person, though no row says so. That no stack runs is a problem only for a harvest that waits."""
    if health.ok:
        return None
    running = Harvest.objects.filter(state=HarvestState.RUNNING).order_by("dataset__name")
    names = running.values_list("dataset__name", flat=True)
    if "disk" in health.problems:
        return Standstill("full_disk", health.problems["disk"], list(names))
    since = timezone.now() - timedelta(seconds=settings.STALL_SECONDS)
    stalled = list(names.filter(updated_at__lt=since, resumed_at__lt=since))
    if stalled:
        silence = f"Nothing has been stored for over {duration(settings.STALL_SECONDS)}."
        return Standstill("stalled", " ".join([silence, *health.problems.values()]), stalled)
    return None


@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    health = check_health()
    body = {"status": "ok" if health.ok else "unhealthy", "problems": health.problems}
    return JsonResponse(body, status=200 if health.ok else 503)
