"""Notices a chain of pages that gives the same records for ever, and gets out of it."""

from typing import Any

from harvesting.engine import dispatch
from harvesting.engine.claimed import ClaimedPage
from harvesting.engine.storing import LOOP_BATCHES
from harvesting.models import Page, PageState
from harvesting.producers.remote.connecting import with_new_facts
from harvesting.protocols.base import Protocol
from harvesting.steps import Stale


def is_loop(page: Page) -> bool:
    """Whether the latest pages of this one's chain have had nothing but repeats."""
    chain = Page.objects.filter(harvest_id=page.harvest_id, chain=page.chain, state=PageState.DONE, records__gt=0)
    latest = list(chain.order_by("-number").values_list("records", "repeated")[:LOOP_BATCHES])
    return len(latest) == LOOP_BATCHES and all(records == repeated for records, repeated in latest)


def leave(claimed: ClaimedPage, protocol: Protocol, url: str) -> dict[str, Any]:
    """The changes to the locked harvest: another way if the page can be spared, or else its end."""
    step = claimed.page.step
    error = Stale("The server keeps repeating records that it has given, so the list never ends.", url=url)
    way_around = with_new_facts(protocol, lambda: protocol.rescue(step, error)) if protocol.can_spare(step) else None
    if way_around is None:
        return {"error": claimed.safe(error.notice), "is_resumable": False}
    dispatch.add_late_pages(claimed.harvest, way_around.follow)
    return {"facts": claimed.facts_with(way_around), "warnings": claimed.add_warnings(way_around)}
