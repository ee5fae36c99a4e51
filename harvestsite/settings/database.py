"""The database: DATABASE_URL, or SQLite in the home."""

import os
from typing import Any

from django.core.exceptions import ImproperlyConfigured

from .environment import HOME

SQLITE_OPTIONS = {
    "transaction_mode": "IMMEDIATE",  # a transaction that began as a reader cannot wait for the write lock
    "timeout": 120,
    # Records fill pages of 16 kB better than the usual 4: a quarter less disk, and less time to write.
    "init_command": "PRAGMA page_size=16384; PRAGMA synchronous=NORMAL; PRAGMA wal_autocheckpoint=2000;"
    " PRAGMA journal_size_limit=67108864",
}
# Without these a worker cut off from the server would wait on a dead connection for a quarter of an hour.
POSTGRESQL_OPTIONS = {
    "application_name": "harvestsite",
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
    "prepare_threshold": 5,  # Django's default forbids the prepared statements that `core.db.rows` asks for
}


def _from_url(url: str) -> dict[str, Any]:
    import environ

    scheme = url.partition(":")[0]
    if scheme not in ("postgres", "postgresql", "sqlite"):
        raise ImproperlyConfigured("DATABASE_URL must look like postgresql://USER:PASSWORD@HOST/NAME.")
    database: dict[str, Any] = environ.Env.db_url_config(url)
    if scheme == "sqlite":
        return _sqlite(database["NAME"])
    return database | {
        "ENGINE": "harvestsite.core.adapters.django.postgresql",
        "OPTIONS": POSTGRESQL_OPTIONS | database.get("OPTIONS", {}),
    }


def _sqlite(name: str) -> dict[str, Any]:
    return {"ENGINE": "harvestsite.core.adapters.django.sqlite", "NAME": name, "OPTIONS": SQLITE_OPTIONS}


_url = os.environ.get("DATABASE_URL", "").strip()
"""Such as `postgresql://USER:PASSWORD@HOST/NAME`. Without it, the database is SQLite in the home."""
DATABASES = {"default": _from_url(_url) if _url else _sqlite(str(HOME / "harvestsite.sqlite3"))}
DATABASES["default"] |= {"CONN_MAX_AGE": 300, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
