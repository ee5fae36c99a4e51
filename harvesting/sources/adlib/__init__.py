"""AdLib / Axiell WebAPI."""

from .protocol import Adlib

__all__ = ["Adlib"]
