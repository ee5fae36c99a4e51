"""A file or a folder of records, in any of the usual formats and packings."""

from harvesting.protocols.download.protocol import Download

__all__ = ["Download"]
