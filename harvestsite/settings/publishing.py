"""Serving datasets over OAI-PMH."""

import re

from . import environment as env
from .network import CONTACT

OAI_PAGE_SIZE = env.integer("OAI_PAGE_SIZE", 500, least=1)
"""Records on a page of a published repository."""
OAI_REQUESTS_PER_SECOND = env.number("OAI_REQUESTS_PER_SECOND", 50)
"""For each of its clients, counted over 10 seconds. 0 sets no limit."""
# The protocol asks for an address with a dot in its domain, and HARVESTSITE_MAIL_TO was never meant to be public.
_found = re.search(r"[\w.+'=-]+@[\w-]+(\.[\w-]+)+", CONTACT)
OAI_ADMIN_EMAIL = _found[0] if _found else ""
OAI_NO_EMAIL = "nobody@harvestsite.invalid"
