"""The HTTP client, with its manners, limits and address guard. Only `configured` knows Django."""

from .client import Client, Manners
from .cookies import Cookies
from .credentials import Credentials
from .firewalls import Barred
from .responses import Response, Stream, TooLarge
from .urls import origin_of

__all__ = ["Barred", "Client", "Cookies", "Credentials", "Manners", "Response", "Stream", "TooLarge", "origin_of"]
