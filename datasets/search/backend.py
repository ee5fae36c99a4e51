"""Chooses the index that suits the database."""

from django.db import connection

from datasets.search import postgresql, sqlite
from datasets.search.entries import Backend


def current() -> Backend:
    return sqlite if connection.vendor == "sqlite" else postgresql
