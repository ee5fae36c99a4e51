"""A depositor's URL as others may see it: without its login, or its query, where a token may have any name."""

import re

from harvestsite.core.reading.http.credentials import HIDDEN

_LOGIN = re.compile(r"(?<=//)[^/\s]*@")
_QUERY_IN_TEXT = re.compile(r"""\?[^\s=?]*=(?:\S*[^\s'").,])?""")


def shown(url: str) -> str:
    base, mark, _ = url.partition("?")
    return _LOGIN.sub("", base, count=1) + (f"?{HIDDEN}" if mark else "")


def hidden_in(message: str) -> str:
    return _QUERY_IN_TEXT.sub(f"?{HIDDEN}", _LOGIN.sub("", message))
