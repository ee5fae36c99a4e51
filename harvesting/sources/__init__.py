"""The protocols. Each knows neither Django nor Celery; to add one, write its module and name it here."""

from collections import ChainMap
from collections.abc import Mapping

from harvesting.sources import derived
from harvesting.sources.adlib import Adlib
from harvesting.sources.base import Protocol
from harvesting.sources.download import Download
from harvesting.sources.holdings import Holdings
from harvesting.sources.iiif import Iiif
from harvesting.sources.json_api import JsonApi
from harvesting.sources.oai import OaiPmh

__all__ = ["PROTOCOLS", "TYPES", "Protocol"]

PROTOCOLS: dict[str, type[Protocol]] = {
    "oai-pmh": OaiPmh,
    "adlib": Adlib,
    "download": Download,
    "holdings": Holdings,
    "json": JsonApi,
    "iiif": Iiif,
}
"""Those that read an address."""
TYPES: Mapping[str, type[Protocol]] = ChainMap({derived.TYPE: derived.Derived}, PROTOCOLS)  # type: ignore[type-abstract]
