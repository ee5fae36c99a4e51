import httpx

from harvestsite.core.errors import Misconfigured
from harvestsite.core.text import one_line

DEFAULT_PORTS = {"http": 80, "https": 443}


def parse_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        if parsed.scheme in DEFAULT_PORTS and parsed.host and 0 < (parsed.port or 80) < 65536:
            return parsed
    except (httpx.InvalidURL, ValueError):
        pass
    shown = one_line(url.rpartition("@")[2].partition("?")[0])  # the rest may hold a password
    raise Misconfigured(f"{shown!r} is not a web address. It should look like https://example.org/path.")


def origin_of(url: str | httpx.URL) -> str:
    """Scheme, host and port."""
    parsed = parse_url(url) if isinstance(url, str) else url
    host = parsed.raw_host.decode()
    return f"{parsed.scheme}://{f'[{host}]' if ':' in host else host}:{parsed.port or DEFAULT_PORTS[parsed.scheme]}"
