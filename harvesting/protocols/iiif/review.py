"""Whether the pages of each collection add up."""

from collections.abc import Iterator
from dataclasses import dataclass

from harvesting.protocols import counts
from harvesting.steps import Notes, PageLog, Verdict
from harvestsite.core.notices import Notice
from harvestsite.core.text import count

MOST_GAPS = 5


@dataclass(frozen=True)
class Listed:
    """What a collection lists, or one of its pages."""

    url: str
    members: int
    digest: str
    has_collections: bool
    first: str = ""
    next: str = ""
    total: int | None = None


@dataclass
class CollectionNotes(Notes):
    listed: Listed | None = None
    gap: Notice | str = ""
    """Why some of its members cannot be reached."""


def judge(log: PageLog[CollectionNotes], *, ignore_counts: bool) -> Verdict:
    verdict = Verdict(None, [notes.gap for notes in log.notes if notes.gap])
    pages = {notes.listed.url: notes.listed for notes in log.notes if notes.listed}
    for head, walked, does_loop in _paged(pages):
        totals = {page.total for page in [head, *walked] if page.total is not None}
        members = sum({page.digest: page.members for page in [head, *walked]}.values())
        # Above other collections, a total may count all the manifests below.
        is_nested = any(page.has_collections for page in [head, *walked])
        met = max(members, log.distinct + log.unidentified) if is_nested else members
        if totals and met < max(totals) and not ignore_counts:
            numbers = f"announced {max(totals):,} members but gave {members:,}"
            page_size = max(page.members for page in walked) if len(walked) > 1 else 0
            remedy = counts.advice(max(totals), met, page_size)
            verdict.gaps.append(Notice(f"A collection {numbers}.", url=head.url).advised(remedy))
        elif len(totals) > 1 and not (ignore_counts or is_nested):
            verdict.doubt = f"the size of {head.url} changed while it was read"
        elif does_loop and not totals:
            verdict.doubt = f"the pages of {head.url} go in a circle"
    others = len(verdict.gaps) - MOST_GAPS
    if others > 0:
        verdict.gaps[MOST_GAPS:] = [f"{count(others, 'more collection')} fell short."]
    if log.skipped:
        verdict.gaps.insert(0, f"{count(log.skipped, 'collection')} could not be read, and will be asked for again.")
        verdict.wants_retry = True
    return verdict


def _paged(pages: dict[str, Listed]) -> Iterator[tuple[Listed, list[Listed], bool]]:
    """Each collection with its pages, and whether they lead back to one of their own."""
    taken: set[str] = set()
    for head in pages.values():  # oldest first, so a collection comes before its pages
        if head.url in taken or head.first in taken:
            continue
        walked: dict[str, Listed] = {}
        url = head.first or head.url
        while url in pages and url not in walked and url not in taken:
            walked[url] = pages[url]
            url = pages[url].next or (pages[url].first if len(walked) == 1 and pages[url].first != url else "")
        is_shared = url in taken  # it runs into the pages of another, which have been counted there
        taken.update(walked)
        if not is_shared:
            yield head, list(walked.values()), url in walked
