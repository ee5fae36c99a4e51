"""Prometheus metrics, read from the database and Redis at each scrape.

No process counts anything, so every web host gives the same figures. No query touches a record.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

import redis
from django.db.models import Count, Q, QuerySet
from django.utils import timezone
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from datasets.fields import version
from datasets.models import Dataset, DatasetState, Index, SkippedRecord
from datasets.outlets.indexing import targets
from datasets.outlets.indexing.outlet import index_outlets
from harvesting.models import FailedRecord, Source
from harvesting.status import COUNTS
from harvestsite.core.models import Mail
from harvestsite.core.version import VERSION
from harvestsite.core.work import broker, leases
from harvestsite.core.work.messages import Queue
from harvestsite.health import check_health
from queues.models import Batch, Job, Replica, StoredObject
from queues.models.states import BatchState, JobState
from queues.replicas import controls as replicas

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PARTS = ("database", "redis", "beat", "workers", "queue", "disk")
COLUMNS = (
    *("name", "state", "record_count", "last_change", "last_position", "shifts"),
    *("last_success_at", *version.COLUMNS),
    *(setting.name for outlet in index_outlets().values() for setting in outlet.settings),
    *(f"source__{name}" for name in ("harvest_count", "failures", "retry_at", "suspect_harvest", "is_resting")),
    *(f"source__last_harvest__{name}" for name in ("state", "started_at", "finished_at", *COUNTS)),
)
Value = float | datetime | None


def render() -> bytes:
    return generate_latest(_Everything())


class _Everything(Collector):
    def collect(self) -> Iterator[Metric]:
        datasets = list(Dataset.objects.select_related("source__last_harvest").only(*COLUMNS))
        yield from _health()
        yield from _datasets(datasets)
        yield from _harvests([dataset.source for dataset in datasets if hasattr(dataset, "source")])
        yield from _indexes(datasets)
        yield from _ingest()


def _metric(name: str, help: str, values: Value | Mapping[Any, Value], *labels: str) -> Metric:
    """With labels, `values` goes by the label, or by a tuple of them. None gives no sample."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    metric = kind(f"harvestsite_{name}", help, labels=labels)
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        if value is not None:
            number = value.timestamp() if isinstance(value, datetime) else float(value)
            metric.add_metric(key if isinstance(key, tuple) else [key], number)
    return metric


def _counted(rows: QuerySet[Any], column: str, every: Iterable[str] = ()) -> dict[Any, int]:
    """Each of `every` gets a figure, since an alert cannot compare a series that is absent."""
    return dict.fromkeys(every, 0) | dict(rows.order_by().values_list(column).annotate(rows=Count("*")))


def _health() -> Iterator[Metric]:
    health = check_health()
    yield _metric("info", "The release.", {VERSION: 1}, "version")
    yield _metric("healthy", "1 if /healthz finds nothing wrong.", health.ok)
    yield _metric("problem", "1 if /healthz blames the part.", {p: p in health.problems for p in PARTS}, "part")
    yield _metric("last_tick_timestamp_seconds", "When the tick last ran.", health.last_tick)
    yield _metric("longest_wait_seconds", "How long the oldest message has waited for a worker.", health.longest_wait)
    nodes = {role: sum(role in node.roles for node in health.nodes) for role in ("workers", "beat")}
    yield _metric("nodes", "Live nodes.", nodes, "role")
    slots = sum(node.slots for node in health.nodes if "workers" in node.roles)
    yield _metric("worker_slots", "Tasks that the live workers can run in processes at once.", slots)
    requests = sum(node.connections for node in health.nodes)
    yield _metric("worker_connections", "Requests that the live workers can have open at once.", requests)
    try:
        lengths = {} if "redis" in health.problems else {queue.value: broker.length(queue) for queue in Queue}
    except redis.RedisError:
        lengths = {}
    yield _metric("queue_messages", "Messages that wait in Redis.", lengths, "queue")
    unfinished, running = {}, {}
    for model in leases.leased_models():
        live = Q(lease_expires_at__gt=timezone.now())
        found = leases.unfinished(model).aggregate(all=Count("pk"), running=Count("pk", filter=live))
        unfinished[model._meta.model_name], running[model._meta.model_name] = found["all"], found["running"]
    yield _metric("work_unfinished", "Rows that a worker has yet to finish.", unfinished, "kind")
    yield _metric("work_running", "Rows that a worker holds now.", running, "kind")
    failing = leases.unfinished(Mail).filter(failures__gt=0).count()
    yield _metric("mails_failing", "Mails that the server has not taken yet, after a failed try.", failing)


def _datasets(datasets: list[Dataset]) -> Iterator[Metric]:
    def each(name: str, help: str, column: str) -> Metric:
        return _metric(name, help, {dataset.name: getattr(dataset, column) for dataset in datasets}, "dataset")

    states = {state: sum(dataset.state == state for dataset in datasets) for state in DatasetState.values}
    yield _metric("datasets", "Datasets.", states, "state")
    now = {(dataset.name, dataset.state): 1 for dataset in datasets}
    yield _metric("dataset_state", "1 for the dataset's present state.", now, "dataset", "state")
    yield each("records", "Live records.", "record_count")
    yield each("record_changes_total", "Records added, changed or deleted.", "last_change")
    yield each("last_success_timestamp_seconds", "When a harvest last reached the source's end.", "last_success_at")
    failed = _counted(FailedRecord.objects.all(), "dataset")
    on_file = {dataset.name: failed.get(dataset.pk, 0) for dataset in datasets}
    yield _metric("failed_records", "Failed records on file.", on_file, "dataset")


def _harvests(sources: list[Source]) -> Iterator[Metric]:
    def each(name: str, help: str, column: str) -> Metric:
        return _metric(name, help, {source.dataset.name: getattr(source, column) for source in sources}, "dataset")

    yield each("harvests_total", "Harvests started.", "harvest_count")
    yield each("harvest_failures", "Failed attempts since the last success.", "failures")
    yield each("next_retry_timestamp_seconds", "When a failed harvest is next tried.", "retry_at")
    suspect = {source.dataset.name: source.suspect_harvest_id is not None for source in sources}
    yield _metric("suspect", "1 while a suspect harvest is neither accepted nor undone.", suspect, "dataset")
    yield each("schedule_resting", "1 while the schedule waits after an undo.", "is_resting")
    last = {source.dataset.name: source.last_harvest for source in sources if source.last_harvest}
    states = {(name, harvest.state): 1 for name, harvest in last.items()}
    yield _metric("last_harvest_state", "1 for the state of the latest harvest.", states, "dataset", "state")
    counts = {(name, outcome): getattr(harvest, outcome) for name, harvest in last.items() for outcome in COUNTS}
    yield _metric("last_harvest_records", "The counts of the latest harvest.", counts, "dataset", "outcome")
    now = timezone.now()
    lengths = {name: ((each.finished_at or now) - each.started_at).total_seconds() for name, each in last.items()}
    yield _metric("last_harvest_duration_seconds", "From its start to its end, or to now.", lengths, "dataset")


def _indexes(datasets: list[Dataset]) -> Iterator[Metric]:
    rows = {(index.dataset_id, index.target): index for index in Index.objects.all()}
    skips = _counted(SkippedRecord.objects.filter(retry=False), "index")
    behind, failures, skipped = {}, {}, {}
    for dataset in datasets:
        for target, wanted in targets.wanted(dataset).items():
            row = rows.get((dataset.pk, target))
            key = (dataset.name, target)
            index = row if row and targets.holds(row, wanted) else Index()  # the tick has yet to make or reset it
            behind[key] = max(index_outlets()[target].view(dataset).end - index.position, 0)
            failures[key] = index.failures
            skipped[key] = skips.get(index.pk, 0)
    labels = ("dataset", "target")
    yield _metric("index_lag_changes", "Changes that the index has yet to pass.", behind, *labels)
    yield _metric("index_failures", "Runs that failed in a row.", failures, *labels)
    yield _metric("index_skipped_records", "Records that the index refused.", skipped, *labels)


def _ingest() -> Iterator[Metric]:
    yield _metric("batches", "Batches.", _counted(Batch.objects.all(), "state", BatchState.values), "state")
    yield _metric("jobs", "Jobs.", _counted(Job.objects.all(), "state", JobState.values), "state")
    stored = StoredObject.objects.filter(head__gt=0)
    found = stored.aggregate(all=Count("pk"), damaged=Count("pk", filter=~Q(fixity_problems=[])))
    yield _metric("objects", "Stored objects.", found["all"])
    yield _metric("objects_damaged", "Objects in which the last fixity check found a problem.", found["damaged"])
    found = {each["name"]: each for each in map(replicas.status_of, Replica.objects.all())}
    counts = {(name, state): found[name][state] for name in found for state in ("copied", "pending", "damaged")}
    yield _metric("replica_objects", "Objects, by the state of their copy.", counts, "replica", "state")
    away = {name: each["error"] is not None for name, each in found.items()}
    yield _metric("replica_away", "1 while the replica cannot be read or written.", away, "replica")
    oldest = {name: each["oldest_check"] for name, each in found.items()}
    yield _metric("replica_oldest_check_timestamp_seconds", "Of the copy that is longest unchecked.", oldest, "replica")
