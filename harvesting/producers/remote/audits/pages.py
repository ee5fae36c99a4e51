"""Reads a page of any kind: the protocol's own, or one of those that an audit adds."""

from harvesting.engine.claimed import ClaimedPage
from harvesting.producers.remote.audits import comparing, mending, sampling, singles
from harvesting.protocols.base import Protocol
from harvesting.steps import AUDIT, SAMPLE, Reading


def read_page(claimed: ClaimedPage, protocol: Protocol) -> Reading:
    page, harvest = claimed.page, claimed.harvest
    if page.kind == mending.MEND:
        return mending.mend(claimed, protocol)
    if page.kind == mending.TALLY:
        return mending.tally(harvest, protocol, page.step)
    if page.kind == SAMPLE:
        return sampling.read(harvest, protocol, page.step)
    reading = singles.read(protocol, page.step, is_repeat=bool(page.claims > 1 or page.error))
    if page.kind == AUDIT:
        reading.findings = comparing.audit(harvest, protocol, page.step, reading).packed()
    elif reading.headers:
        comparing.complete(harvest, protocol, reading)
    return reading
