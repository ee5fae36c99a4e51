"""A next link must not lose the search: some servers leave parameters out of it, and it then lists everything."""

import re
from urllib.parse import unquote_plus, urlsplit

from harvestsite.core.reading.http import origin_of

PLACE = re.compile(r"p|.*(page|offset|skip|start|first|from)(.?(index|number|num|no|record|result|row|at))?\]?", re.I)
"""With 0 or 1 as its value, such a parameter says where the list begins, which is the link's to change."""
SIZE = re.compile(r"per.?page", re.I)
CURSOR = re.compile(r"cursor|scroll|token", re.I)


def dropped(first: str, link: str) -> list[str]:
    """The first page's parameters that the link lacks, each as `name=value` and spelled as it was there."""
    if origin_of(first) != origin_of(link):
        return []
    ours = _parameters(first)
    theirs = _parameters(link)
    lost = []
    for name, values in ours.items():
        kept = theirs.get(name, {}).keys() - {""}
        if not kept or kept < values.keys():  # one with another value is how the link pages
            lost += [pair for value, pair in values.items() if value not in kept and _is_of_search(name, value)]
    return lost


def with_dropped(link: str, pairs: list[str]) -> str:
    base, _, query = link.partition("?")
    blanks = {f"{pair.partition('=')[0]}=" for pair in pairs}
    return f"{base}?{'&'.join([*(pair for pair in query.split('&') if pair and pair not in blanks), *pairs])}"


def may_hold_the_search(first: str, link: str) -> bool:
    """Whether a link may stand for the whole search: it has a token or a path of its own.

    One that adds only numbers has nowhere to keep what it drops.
    """
    ours = _parameters(first)
    new = (value for name, values in _parameters(link).items() for value in values if value not in ours.get(name, ()))
    is_elsewhere = urlsplit(first).path.rstrip("/") != urlsplit(link).path.rstrip("/")
    return is_elsewhere or not all(re.fullmatch("[0-9]{0,7}", value) for value in new)


def names_of(pairs: list[str]) -> list[str]:
    return list(dict.fromkeys(unquote_plus(pair.partition("=")[0]) for pair in pairs))


def _parameters(url: str) -> dict[str, dict[str, str]]:
    """By name and then by value, each pair as it is spelled."""
    found: dict[str, dict[str, str]] = {}
    for pair in filter(None, url.partition("?")[2].split("&")):
        name, _, value = pair.partition("=")
        found.setdefault(unquote_plus(name), {})[unquote_plus(value)] = pair
    return found


def _is_of_search(name: str, value: str) -> bool:
    is_place = value in ("0", "1") and PLACE.fullmatch(name) and not SIZE.fullmatch(name)
    return bool(value) and not (is_place or CURSOR.search(name))
