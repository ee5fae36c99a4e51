"""Search and Solr."""

import os

from django.core.exceptions import ImproperlyConfigured

from . import environment as env

SOLR_URL = os.environ.get("SOLR_URL", "").strip() or env.text("SOLR_URL")
"""The core of every dataset that has none of its own."""
if SOLR_URL:
    from datasets.outlets.solr.address import read_address
    from harvestsite.core.errors import InvalidInput

    try:
        read_address(SOLR_URL)
    except InvalidInput as error:
        raise ImproperlyConfigured(f"SOLR_URL: {error}") from None

SOLR_TIMEOUT_SECONDS = env.number("SOLR_TIMEOUT_SECONDS", env.number("REQUEST_TIMEOUT_SECONDS", 180), least=0.01)
"""The longest silence from Solr. By default that of other requests."""
INDEX_SHARE = min(env.number("INDEX_PERCENT_WHILE_HARVESTING", 5, least=1), 100) / 100
"""The share of the time that indexing keeps while harvests use all cores."""
SOLR_COMMITS = env.switch("SOLR_COMMITS", True)
"""False is `--no-solr-commits` for every dataset."""
