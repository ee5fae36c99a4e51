"""IIIF Presentation API 2 and 3."""

from harvesting.protocols.iiif.protocol import Iiif

__all__ = ["Iiif"]
