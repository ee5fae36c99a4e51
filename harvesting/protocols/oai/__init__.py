"""OAI-PMH 2.0."""

from harvesting.protocols.oai.protocol import OaiPmh

__all__ = ["OaiPmh"]
