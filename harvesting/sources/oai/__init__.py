"""OAI-PMH 2.0."""

from harvesting.sources.oai.protocol import OaiPmh

__all__ = ["OaiPmh"]
