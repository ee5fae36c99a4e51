"""The protocols. Each knows neither Django nor Celery; to add one, write its module and name it here."""

from .adlib import Adlib
from .base import Protocol
from .download import Download
from .holdings import Holdings
from .oai import OaiPmh

__all__ = ["PROTOCOLS", "Protocol"]

PROTOCOLS: dict[str, type[Protocol]] = {
    "oai-pmh": OaiPmh,
    "adlib": Adlib,
    "download": Download,
    "holdings": Holdings,
}
