"""Servers have one list of fields for searches with many hits, and a longer one for a search with one."""

from collections.abc import Mapping
from typing import Any

from harvesting.protocols.adlib.replies import Reply, fields_of, priref_of
from harvesting.steps import Json
from harvestsite.core.notices import Notice, phrase
from harvestsite.core.reading import xml
from harvestsite.core.text import some_of

MOST_NAMES = 50


def sample_of(reply: Reply) -> Json | None:
    """One listed record, to be compared with itself when fetched alone."""
    for record in reply.records:
        priref = priref_of(record)
        if priref and not xml.broken_record(record):
            return {"priref": priref, "modification": record.get("modification"), "fields": sorted(fields_of(record))}
    return None


def lacking(sample: Json, alone: Reply) -> list[str]:
    """The fields that the list left out. A record that was edited meanwhile proves nothing."""
    if alone.prirefs() != [sample["priref"]] or sample["modification"] not in (
        None,
        alone.records[0].get("modification"),
    ):
        return []
    return sorted(fields_of(alone.records[0]) - {"priref", *sample["fields"]})[:MOST_NAMES]


def warning(names: list[str], options: Mapping[str, Any]) -> Notice:
    if options["fields"]:
        remedy = phrase("Set {fetch_each}, which costs a request for each record.")
    else:
        remedy = phrase(
            "Name the fields with {fields} (* for all), or set {fetch_each}, which costs a request for each record."
        )
    return Notice(f"The source's lists give brief records: fetched alone, one also has {some_of(names, 5)}.", (remedy,))
