"""Where on a site its records may be offered."""

import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import urljoin, urlsplit

from lxml import etree

from harvestsite.core.errors import Misconfigured
from harvestsite.core.reading.http import Response, origin_of

USUAL_PATHS = (
    "/oai",  # Omeka S, Islandora and many others
    "/server/oai/request",  # DSpace 7 and later
    "/oai/request",  # DSpace 6 and earlier
    "/cgi/oai2",  # EPrints
    "/index.php/index/oai",  # OJS, all journals
    "/oai2d",  # Invenio
    "/oai-pmh-repository/request",  # Omeka Classic
    "/cgi-bin/koha/oai.pl",  # Koha
)
OAI = re.compile(r"(?<![a-z])oai|[?&]verb=", re.I)
OTHER = re.compile(r"wwwopac|iiif.*(collection|manifest)|(collection|manifest).*iiif", re.I)
MOST_LINKS = 5


def links_in(page: Response, origin: str) -> Iterator[str]:
    """A page's links that stay on the site.

    If it has redirected to another name of its own, they are asked at the first.
    """
    root = etree.fromstring(page.body, etree.HTMLParser()) if page.body.strip() else None
    if root is None:
        return
    found: dict[str, bool] = {}
    bases = [element.get("href", "") for element in root.iter("base")]
    for element in root.iter("a", "link"):
        href = element.get("href", "").strip()
        words = f"{href} {element.get('title', '')} {''.join(element.itertext())}"
        if href and (OAI.search(words) or OTHER.search(href)):
            with suppress(ValueError, Misconfigured):
                url = urljoin(urljoin(page.url, bases[0]) if bases else page.url, href)
                if origin_of(url) in (origin_of(origin), origin_of(page.url)):
                    parts = urlsplit(url)
                    found[origin + parts.path + (f"?{parts.query}" if parts.query else "")] = not OAI.search(href)
    yield from sorted(found, key=found.__getitem__)[:MOST_LINKS]


def usual_places(url: str, origin: str) -> Iterator[str]:
    """A journal has its own under its path, and any of these programs may be installed in a folder."""
    steps = [step for step in urlsplit(url).path.split("/") if step][:3]
    for depth in range(len(steps), 0, -1):
        yield f"{origin}/{'/'.join(steps[:depth])}/oai"
    yield from (origin + path for path in USUAL_PATHS)
    if steps and "." not in steps[0]:
        yield from (f"{origin}/{steps[0]}{path}" for path in USUAL_PATHS)
