"""Chooses the index that suits the database."""

from django.db import connection

from datasets.outlets.search import postgresql, sqlite
from datasets.outlets.search.entries import SearchBackend


def current() -> SearchBackend:
    return sqlite if connection.vendor == "sqlite" else postgresql
