"""Harvests."""

from . import environment as env

RETRY_INTERVAL_MINUTES = env.number("RETRY_INTERVAL_MINUTES", 60)
"""The wait before a failed harvest is tried again."""
MAX_DOWNLOAD_BYTES = int(env.number("MAX_DOWNLOAD_GB", 50, least=1e-6) * env.GIGABYTE)
"""A source's file, packed or unpacked."""
SNAPSHOT_DEADLINE_MINUTES = env.number("SNAPSHOT_DEADLINE_MINUTES", 360)
"""The longest wait for a snapshot of holdings."""
KEEP_PAGES_DAYS = env.number("KEEP_PAGES_DAYS", 7)
"""How long the pages of a finished harvest are listed."""
KEEP_HISTORY_DAYS = env.number("KEEP_HISTORY_DAYS", 365)
"""How long harvests are listed. A dataset's last one stays, and so does a suspect one."""
KEEP_VERSIONS_DAYS = env.number("KEEP_VERSIONS_DAYS", 90)
"""How long the earlier versions of records are kept."""
CROSSWALK_SECONDS = env.number("CROSSWALK_SECONDS", 60, least=0.1)
"""The longest that a crosswalk may take over one record."""
