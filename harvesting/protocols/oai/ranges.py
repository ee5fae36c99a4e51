"""The cheapest polite way to the records that an audit wants: ranges of days, the whole list, or one by one."""

import math
from collections import Counter

from harvesting.protocols.base import Wanted
from harvesting.protocols.oai import dates
from harvesting.protocols.oai.walk import Role, Walk

PAGE_COST = 3
"""A page of records burdens a server about as much as this many single ones."""
USUAL_PAGE = 100
"""Pages of identifiers are often longer than pages of records."""


def cheapest(wanted: Wanted, *, by_dates: bool) -> list[Walk]:
    """Whatever these do not bring is fetched singly."""
    per_page = max(min(wanted.page_size, USUAL_PAGE), 1)

    def cost(listed: int) -> int:
        return PAGE_COST * math.ceil(listed / per_page)

    runs = _runs(wanted, per_page) if by_dates else []
    worthwhile = [(low, high, listed, sought) for low, high, listed, sought in runs if cost(listed) < sought]
    total = wanted.count + sum(cost(listed) - sought for _, _, listed, sought in worthwhile)
    if cost(sum(wanted.days.values())) < total:
        return [Walk(Role.REFETCH)]
    return [Walk(Role.REFETCH, low, high + dates.DAY - 1) for low, high, _, _ in worthwhile]


def _runs(wanted: Wanted, per_page: int) -> list[tuple[int, int, int, int]]:
    """First and last day, entries and wanted entries. Days are joined unless a page of others lies between them."""
    sought = Counter(header.datestamp[:10] for header in wanted.headers())
    days = sorted((at, day) for day in wanted.days if (at := dates.parse(day)) is not None)
    runs: list[tuple[int, int, int, int]] = []
    between = 0
    for at, day in days:
        between += wanted.days[day] - sought[day]
        if not sought[day]:
            continue
        if runs and between < per_page:
            low, _, listed, found = runs.pop()
            runs.append((low, at, listed + between + sought[day], found + sought[day]))
        else:
            runs.append((at, at, wanted.days[day], sought[day]))
        between = 0
    return runs
