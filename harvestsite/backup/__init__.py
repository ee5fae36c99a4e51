"""Backing up a running installation, restoring it, and moving it from SQLite to PostgreSQL."""
