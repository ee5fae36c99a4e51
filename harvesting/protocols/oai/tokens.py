"""Finds the signs that a list goes on, wherever a reply carries them."""

import re
from collections.abc import Iterable, Mapping
from urllib.parse import unquote, unquote_plus

from harvestsite.core.reading import xml

NAME = "resumptiontoken"
NEXT_LINK = re.compile(r"""<[^<>]*?[?&]resumptionToken=([^&<>]+)[^<>]*>[^,<]*\brel=["']?next\b""", re.I)


def elements(root: xml.Element, body: xml.Element, ns: str) -> list[xml.Element]:
    """The token elements, in the list or beside it, or in its last record, and in any namespace or case.

    Never in a record's content.
    """
    record = ns + "record"
    header = ns + "header"
    places = [body, root, *body.findall(record)[-1:], *body.findall(header)[-1:]]
    return [
        child
        for place in places
        for child in place.iterchildren("*")
        if child.tag not in (record, header) and xml.local_name(child).lower() == NAME
    ]


def size_in(holders: Iterable[xml.Element]) -> int | None:
    texts = (text for holder in holders for name, text in holder.items() if name.lower() == "completelistsize")
    return max((int(text) for text in texts if re.fullmatch(r"\s*[0-9]{1,12}\s*", text)), default=0) or None


def guess(root: xml.Element, found: list[xml.Element], headers: Mapping[str, str], sent: str) -> str:
    """The token in an attribute or in a Link header, for a reply whose token elements have no text.

    <request> should only repeat the token that was sent, but some servers put the next one there.
    """
    link = NEXT_LINK.search(headers.get("link", "")[:8192])
    holders = found or root.findall("{*}request") + root.findall("{*}ListRecords") + root.findall("{*}ListIdentifiers")
    texts = [
        text.strip() for each in holders for name, text in each.items() if name.lower() in (NAME, "token", "value")
    ]
    echoes = ("", sent, unquote(sent), unquote_plus(sent))
    texts += [unquote_plus(link[1])] if link else []
    return next((text for text in texts if text not in echoes and unquote(text) not in echoes), "")
