"""OAI-PMH 2.0."""

from .protocol import OaiPmh

__all__ = ["OaiPmh"]
