"""A source's settings: `drafts` checks them, `saving` stores them, `protocols` puts them to use."""

from harvesting.configuration.saving import configure

__all__ = ["configure"]
