"""Tells what XML Schema takes for a URI: RFC 3986's, with the letters of any script."""

import re
from urllib.parse import quote

_LETTER = r"(?>[A-Za-z0-9._~!$&'()*+,;=\-\u00a1-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\U00010000-\U000dffff]|%[0-9A-Fa-f]{2})"
_IN_PATH = rf"(?:{_LETTER}|[:@/])"
_AUTHORITY = rf"//(?:(?>{_LETTER}|:)*+@)?(?:\[[0-9A-Fa-f:.]+\]|{_LETTER}*+)(?::[0-9]{{1,5}})?(?=[/?#]|\Z)"
_URI = re.compile(
    rf"[A-Za-z][A-Za-z0-9+.-]*+:(?=.)(?:{_AUTHORITY}|(?!//))(?>{_IN_PATH}|\?)*+(?:#(?>{_IN_PATH}|\?)*+)?", re.DOTALL
)
_PARTS = re.compile(r"([A-Za-z]+://[^/?#]*)([^#]*)#?(.*)", re.DOTALL)
_STRAY_PERCENT = re.compile("%(?![0-9A-Fa-f]{2})")


def is_uri(text: str) -> bool:
    return bool(_URI.fullmatch(text))


def as_uri(address: str) -> str:
    """A web address with its spaces, brackets and the like escaped. Empty if that does not make it a URI."""
    if is_uri(address):
        return address
    parts = _PARTS.fullmatch(address)
    if not parts:
        return ""
    path, fragment = (quote(_STRAY_PERCENT.sub("%25", part), "%/?:@!$&'()*+,;=") for part in parts.group(2, 3))
    mended = parts[1] + path + (f"#{fragment}" if fragment else "")
    return mended if is_uri(mended) else ""
