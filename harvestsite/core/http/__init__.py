"""The HTTP client, with its manners, limits and address guard. Only `configured` knows Django."""

from .client import Client, Manners
from .credentials import Credentials
from .responses import Response, Stream
from .urls import origin_of

__all__ = ["Client", "Credentials", "Manners", "Response", "Stream", "origin_of"]
