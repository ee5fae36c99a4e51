"""The protocols. Each knows neither Django nor Celery; to add one, write its module and name it here."""

from harvesting.protocols.adlib import Adlib
from harvesting.protocols.base import Protocol
from harvesting.protocols.download import Download
from harvesting.protocols.holdings import Holdings
from harvesting.protocols.iiif import Iiif
from harvesting.protocols.json_api import JsonApi
from harvesting.protocols.oai import OaiPmh

__all__ = ["PROTOCOLS", "Protocol"]

PROTOCOLS: dict[str, type[Protocol]] = {
    "oai-pmh": OaiPmh,
    "adlib": Adlib,
    "download": Download,
    "holdings": Holdings,
    "json": JsonApi,
    "iiif": Iiif,
}
