"""AdLib / Axiell WebAPI."""

from harvesting.sources.adlib.protocol import Adlib

__all__ = ["Adlib"]
