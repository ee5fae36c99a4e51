"""The pages that belong to no app."""

from . import accounts, mail  # noqa: F401
