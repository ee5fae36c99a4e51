"""The HTTP client, with its config, limits and address guard. Only `configured` knows Django."""

from harvestsite.core.reading.http.client import Client, ClientConfig
from harvestsite.core.reading.http.cookies import Cookies
from harvestsite.core.reading.http.credentials import Credentials
from harvestsite.core.reading.http.firewalls import Barred
from harvestsite.core.reading.http.responses import Response, Stream, TooLarge
from harvestsite.core.reading.http.urls import origin_of

__all__ = ["Barred", "Client", "ClientConfig", "Cookies", "Credentials", "Response", "Stream", "TooLarge", "origin_of"]
