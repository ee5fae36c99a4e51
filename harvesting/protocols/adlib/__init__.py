"""AdLib / Axiell WebAPI."""

from harvesting.protocols.adlib.protocol import Adlib

__all__ = ["Adlib"]
