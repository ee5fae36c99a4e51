"""A callback's URL, and the secrets in it: its login, and its query, since a token may go by any name."""

import re
from urllib.parse import parse_qsl, quote, unquote, urlencode

from harvestsite.core.reading.http import Credentials


def split_secrets(url: str) -> tuple[str, dict[str, str]]:
    """The URL without its secrets, and those, as they were written."""
    # Not by `urlsplit`, which refuses passwords that the HTTP client takes.
    base, _, query = url.partition("#")[0].partition("?")
    login = re.match("([^/]*//)([^/]*)@", base)
    secrets = {name: value for name, value in (("login", login[2] if login else ""), ("query", query)) if value}
    return login[1] + base[login.end() :] if login else base, secrets


def address(url: str, secrets: dict[str, str], job_id: str) -> tuple[str, Credentials]:
    """Where a job's outcome is posted, and with what."""
    url = f"{url.rstrip('/')}/mc/{job_id}"
    username, _, password = secrets.get("login", "").partition(":")
    query = secrets.get("query", "")
    pairs = dict(parse_qsl(query))
    if urlencode(pairs, quote_via=quote) != query:  # the receiver may compare it letter by letter
        url, pairs = f"{url}?{query}", {}
    return url, Credentials(unquote(username), unquote(password), query=pairs)
