"""Clients set up from the site's settings. They are cheap to make: a process shares its connections."""

from django.conf import settings

from harvestsite.core.reading.http.client import Client, ClientConfig
from harvestsite.core.reading.http.credentials import Credentials


def _config() -> ClientConfig:
    return ClientConfig(
        contact=settings.CONTACT,
        timeout=settings.REQUEST_TIMEOUT_SECONDS,
        deadline=settings.PAGE_DEADLINE_SECONDS,
        max_bytes=settings.MAX_PAGE_BYTES,
        ca_bundle=settings.CA_BUNDLE,
        allowed_networks=tuple(settings.ALLOWED_NETWORKS),
    )


def operator_client(credentials: Credentials | None = None) -> Client:
    """A client for URLs that an operator set, which may be on a private network."""
    return Client(_config(), credentials, trusted=True)


def depositor_client() -> Client:
    """A client for URLs from a depositor, which reach only public addresses and the allowed networks."""
    return Client(_config(), trusted=False)
