"""Beat's scheduler."""

from typing import Any

from django.conf import settings
from django.db import connection, transaction
from django_celery_beat.models import IntervalSchedule, PeriodicTask
from django_celery_beat.schedulers import DatabaseScheduler

from harvestsite.core import tasks
from harvestsite.core.db.stalls import end_stalled_sessions
from harvestsite.core.work.messages import DATABASE_AWAY


class TickScheduler(DatabaseScheduler):  # type: ignore[misc]
    """django-celery-beat's, with the tick installed from the settings at every start."""

    def apply_entry(self, *args: Any, **options: Any) -> None:
        # Here and not in the tick, since every worker that could run a tick may be waiting for those very locks.
        if connection.vendor == "postgresql":
            try:
                end_stalled_sessions()
            except DATABASE_AWAY:
                connection.close()
        super().apply_entry(*args, **options)

    def setup_schedule(self) -> None:
        seconds = float(settings.TICK_SECONDS)
        every, period = (seconds, "seconds") if seconds.is_integer() else (seconds * 1e6, "microseconds")
        pace: dict[str, Any] = {"every": round(every), "period": period}
        with transaction.atomic():
            interval = IntervalSchedule.objects.filter(**pace).first() or IntervalSchedule.objects.create(**pace)
            PeriodicTask.objects.update_or_create(
                name="tick",
                defaults={
                    "task": tasks.tick.name,
                    "interval": interval,
                    "enabled": True,
                    "last_run_at": None,
                    "expire_seconds": max(30, round(3 * seconds)),  # ticks that piled up while no worker ran
                    "description": "Starts what is due and brings back what was dropped. Set HARVESTSITE_TICK_SECONDS.",
                },
            )
