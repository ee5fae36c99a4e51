"""Frees the row locks of a worker that froze, or whose host vanished, in the middle of a statement.

PostgreSQL's idle_in_transaction_session_timeout covers only the time between statements. It does not run during a COPY
or a pipeline of updates, which is how pages are stored.
"""

import logging

from django.conf import settings

from harvestsite.core.db.orm import run_sql

logger = logging.getLogger(__name__)
STALLED = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user AND application_name = 'harvestsite'
        AND backend_xid IS NOT NULL AND wait_event_type = 'Client'
        AND state_change < now() - %s * interval '1 second'"""


def end_stalled_sessions() -> None:
    ended = run_sql(STALLED, [max(settings.LEASE_SECONDS, 5)])
    if ended:
        logger.warning("Ended %d database sessions whose workers fell silent while they held locks", len(ended))
