"""One file of XML, gzipped XML or zipped XML."""

from .protocol import Download

__all__ = ["Download"]
