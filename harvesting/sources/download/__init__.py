"""One file of XML, gzipped XML or zipped XML."""

from harvesting.sources.download.protocol import Download

__all__ = ["Download"]
