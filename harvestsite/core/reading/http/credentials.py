import base64
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import quote, quote_plus, unquote, unquote_plus
from xml.sax.saxutils import escape

from harvestsite.core.reading.http.cookies import Cookies
from harvestsite.core.text import printable

HIDDEN = "[hidden]"
UNMISTAKABLE = 8
"""A secret of this length does not turn up in someone else's parameter by chance."""


@dataclass(frozen=True, repr=False)
class Credentials:
    """Sent to the origin that was asked and to no other, and kept out of every message."""

    username: str = ""
    password: str = ""
    headers: Mapping[str, str] = field(default_factory=dict)
    query: Mapping[str, str] = field(default_factory=dict)
    cookies: Cookies = field(default_factory=Cookies, compare=False)

    def as_headers(self) -> dict[str, str]:
        return ({"Authorization": f"Basic {self._basic()}"} if self.username else {}) | dict(self.headers)

    def _basic(self) -> str:
        return base64.b64encode(f"{self.username}:{self.password}".encode()).decode()

    def _spellings(self, *, with_cookies: bool = True) -> list[str]:
        secrets = [self.password, *self.headers.values(), *(v for name, v in self.query.items() if name != "user")]
        secrets += [value.partition(" ")[2] for value in self.headers.values()]  # the token after "Bearer"
        secrets += [self._basic()] if self.username else []
        secrets += self.cookies.secrets if with_cookies else []
        forms = {form for s in secrets if s for form in (s, quote(s, safe=""), quote_plus(s), escape(s))}
        return sorted(forms, key=len, reverse=True)

    def is_copied_in(self, pair: str) -> bool:
        """Whether a query's `name=value` is one of ours, rather than the other side's of the same name."""
        name, _, value = pair.partition("=")
        ours = [secret for key, secret in self.query.items() if key.lower() == unquote_plus(name).lower()]
        readings = (value, unquote(value), unquote_plus(value), unquote(unquote(value)))
        # A server that copies a secret without encoding it cuts it at the first & or #.
        return any(text in (secret, re.split("[&#]", secret)[0]) for secret in ours for text in readings)

    def is_quoted_in(self, pair: str) -> bool:
        """Under another name, or inside an address to come back to."""
        secrets = [secret for secret in self._spellings(with_cookies=False) if len(secret) >= UNMISTAKABLE]
        nested = [f"{name}={quote(secret, safe='')}" for name, secret in self.query.items() if name != "user"]
        value = unquote(pair.partition("=")[2])
        return any(secret in value for secret in secrets) or not set(nested).isdisjoint(re.split("[?&#]", value))

    def hide(self, text: str) -> str:
        """Servers echo requests in their error messages."""
        for secret in self._spellings():
            text = text.replace(secret, HIDDEN)
        return text

    def made_safe(self, text: str) -> str:
        """The text as it may be stored and shown: printable, and without the secrets."""
        return printable(self.hide(text))

    def hide_bytes(self, raw: bytes) -> bytes:
        for secret in self._spellings():
            raw = raw.replace(secret.encode(), HIDDEN.encode())
        return raw
