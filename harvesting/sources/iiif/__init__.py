"""IIIF Presentation API 2 and 3."""

from harvesting.sources.iiif.protocol import Iiif

__all__ = ["Iiif"]
