import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import quote, quote_plus
from xml.sax.saxutils import escape

HIDDEN = "[hidden]"


@dataclass(frozen=True, repr=False)
class Credentials:
    """Sent to the origin that was asked and to no other, and kept out of every message."""

    username: str = ""
    password: str = ""
    headers: Mapping[str, str] = field(default_factory=dict)
    query: Mapping[str, str] = field(default_factory=dict)

    def as_headers(self) -> dict[str, str]:
        return ({"Authorization": f"Basic {self._basic()}"} if self.username else {}) | dict(self.headers)

    def _basic(self) -> str:
        return base64.b64encode(f"{self.username}:{self.password}".encode()).decode()

    def _spellings(self) -> list[str]:
        secrets = [self.password, *self.headers.values(), *(v for name, v in self.query.items() if name != "user")]
        secrets += [value.partition(" ")[2] for value in self.headers.values()]  # the token after "Bearer"
        secrets += [self._basic()] if self.username else []
        forms = {form for s in secrets if s for form in (s, quote(s, safe=""), quote_plus(s), escape(s))}
        return sorted(forms, key=len, reverse=True)

    def hide(self, text: str) -> str:
        """Servers echo requests in their error messages."""
        for secret in self._spellings():
            text = text.replace(secret, HIDDEN)
        return text

    def hide_bytes(self, raw: bytes) -> bytes:
        for secret in self._spellings():
            raw = raw.replace(secret.encode(), HIDDEN.encode())
        return raw
