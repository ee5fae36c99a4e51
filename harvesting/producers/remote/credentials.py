"""A source's secrets: taken out of what people type, encrypted, and given to the HTTP client alone."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote, unquote_plus, urlsplit

from harvestsite.core import encryption
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.http import Credentials

NAMES = ("username", "password", "api_key", "headers")
SECRET_PARAMETER = re.compile(
    r"pass(word|wd)?|pwd|(api|ws|access|auth)?[_-]?(key|token)|key_(identity|credential)"
    r"|(client_)?secret|(x-amz-)?signature|sig",
    re.I,
)


def take_from_url(url: str) -> tuple[str, dict[str, Any]]:
    """The URL without its secrets, and those."""
    parts, secrets = urlsplit(url), {}
    if parts.username:
        secrets = {"username": unquote(parts.username), "password": unquote(parts.password or "")}
    pairs = [pair.partition("=") for pair in parts.query.split("&") if pair]
    names = {name for name, _, _ in pairs if SECRET_PARAMETER.fullmatch(name)}
    names |= {name for name, _, _ in pairs if names and name.lower() == "user"}
    query = {name: unquote_plus(value) for name, _, value in pairs if name in names}
    rest = "&".join("".join(pair) for pair in pairs if pair[0] not in names)
    bare = parts._replace(netloc=parts.netloc.rpartition("@")[2], query=rest, fragment="").geturl()
    return bare, secrets | ({"query": query} if query else {})


def clean(name: str, value: object) -> Any:
    """Check one credential. No message repeats the value."""
    if name != "headers":
        if not isinstance(value, str) or not value.strip("\r\n").isprintable():
            raise InvalidInput(f"The {name.replace('_', ' ')} must be printable text on one line.", field=name)
        return value.strip("\r\n") if name == "password" else value.strip()
    if isinstance(value, str):
        value = dict(line.partition(":")[::2] for line in value.splitlines() if line.strip())
    headers = (
        {str(key).strip(): str(text).strip() for key, text in value.items()} if isinstance(value, Mapping) else None
    )
    if headers is None or not all(
        re.fullmatch(r"[A-Za-z0-9_-]+", k) and v and v.isprintable() for k, v in headers.items()
    ):
        raise InvalidInput("Write each header as Name: value.", field=name)
    return headers


def for_client(encrypted: str) -> Credentials:
    secrets = encryption.decrypt(encrypted)
    headers = secrets.get("headers", {}) | ({"x-api-key": secrets["api_key"]} if "api_key" in secrets else {})
    return Credentials(secrets.get("username", ""), secrets.get("password", ""), headers, secrets.get("query", {}))
