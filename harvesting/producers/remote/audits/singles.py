"""A record that is fetched alone keeps what the list said of it, and its answer settles whether it lives."""

from dataclasses import replace

from datasets.records.datestamps import order
from datasets.records.incoming import Incoming
from harvesting.protocols.base import Protocol
from harvesting.steps import RECOVERY, BadRecord, Gone, Item, Json, Omitted, Reading, Step

PHANTOM = "The source lists some identifiers for which it has no record."


def header_of(position: Json) -> Incoming | None:
    said = position.get("header")
    if not said:
        return None
    return Incoming(position["identifier"], None if said["is_deleted"] else b"", said["datestamp"], tuple(said["sets"]))


def step_for(protocol: Protocol, header: Incoming, *, is_check: bool = False) -> Step | None:
    """A check is no failure if the source turns out not to have the record."""
    step = protocol.recovery_for(header.identifier)
    if step is None:
        return None
    position = step.position | {"header": header.as_header(), "is_check": is_check}
    return replace(step, chain=f"check of {step.chain}" if is_check else step.chain, position=position)


def is_final(step: Step) -> bool:
    """Whether the step asks for a record by name, and not for whichever stands at some place."""
    return step.kind == RECOVERY and "place" not in step.position


def read(protocol: Protocol, step: Step, *, is_repeat: bool) -> Reading:
    if step.kind != RECOVERY or (header := header_of(step.position)) is None:
        return protocol.read(step, is_repeat=is_repeat)
    try:
        reading = protocol.read(step, is_repeat=is_repeat)
    except Gone as error:
        if header.content is None:
            return Reading(error.url, [header])
        if step.position.get("is_check"):
            return Reading(error.url, warnings=[PHANTOM])
        raise
    reading.items = (_with(header, item) for item in reading.items)
    return reading


def _with(header: Incoming, item: Item) -> Item:
    if item.identifier != header.identifier or isinstance(item, Omitted):
        return item
    if isinstance(item, BadRecord):
        return replace(item, header=header)
    is_same_state = (item.content is None) == (header.content is None)
    is_older = is_same_state and order(item.datestamp, header.datestamp) < 0
    return replace(
        item,
        datestamp=header.datestamp if is_older or not item.datestamp else item.datestamp,
        sets=item.sets + tuple(spec for spec in header.sets if spec not in item.sets),
    )
