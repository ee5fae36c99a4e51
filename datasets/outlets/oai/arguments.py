"""Reads a request's arguments, and names the protocol's errors."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from datasets.outlets.oai.names import PREFIX, SET_SPEC
from datasets.records.datestamps import DAY_LENGTH
from harvestsite.core.text import one_line, some_of

TOKEN = "resumptionToken"
SELECTING = {"from", "until", "set", TOKEN}
# For each verb, the arguments that it needs, and those that it may have.
VERBS: dict[str, tuple[set[str], set[str]]] = {
    "Identify": (set(), set()),
    "ListMetadataFormats": (set(), {"identifier"}),
    "ListSets": (set(), {TOKEN}),
    "GetRecord": ({"identifier", "metadataPrefix"}, set()),
    "ListIdentifiers": ({"metadataPrefix"}, SELECTING),
    "ListRecords": ({"metadataPrefix"}, SELECTING),
}
DATE = re.compile(r"\d{4}-\d\d-\d\d(T([01]\d|2[0-3]):\d\d:\d\dZ)?", re.ASCII)


class ProtocolError(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class NotReady(Exception):
    """An answer now might leave something out, so the client is to ask again."""


class OaiRequest(NamedTuple):
    verb: str
    values: dict[str, str]
    start: int | None = None
    until: int | None = None
    """Like `start`, a second since 1970 that is inside the range."""


def read(pairs: Sequence[tuple[str, str]]) -> OaiRequest:
    values = dict(pairs)
    times = Counter(name for name, _ in pairs)
    verb = values.pop("verb", "")
    if verb not in VERBS or times["verb"] > 1:
        raise ProtocolError("badVerb", f"Give one verb, from {', '.join(VERBS)}.")
    needed, optional = VERBS[verb]
    unknown = values.keys() - needed - optional
    if unknown:
        raise bad_argument(f"{verb} does not take {some_of(map(repr, sorted(unknown)))}.")
    repeated = [name for name in values if times[name] > 1]
    if repeated:
        raise bad_argument(f"Give {some_of(repeated)} only once.")
    if TOKEN in values:
        if len(values) > 1:
            raise bad_argument(f"A {TOKEN} takes no other argument but the verb.")
        return OaiRequest(verb, values)
    missing = [name for name in sorted(needed | values.keys()) if not values.get(name)]
    if missing:
        raise bad_argument(f"{verb} needs a value for {some_of(missing)}.")
    for name, form in (("metadataPrefix", PREFIX), ("set", SET_SPEC)):
        if name in values and not form.fullmatch(values[name]):
            raise bad_argument(f"{one_line(values[name], 80)!r} is no legal {name}.")
    start, until = (_second(name, values.get(name)) for name in ("from", "until"))
    if start is not None and until is not None:
        if len(values["from"]) != len(values["until"]):
            raise bad_argument("Give from and until both as days, or both as seconds.")
        if start > until:
            raise bad_argument("from is later than until.")
    return OaiRequest(verb, values, start, until)


def bad_argument(message: str) -> ProtocolError:
    return ProtocolError("badArgument", message)


def _second(name: str, text: str | None) -> int | None:
    if text is None:
        return None
    try:
        second = int(datetime.fromisoformat(text if DATE.fullmatch(text) else "").replace(tzinfo=UTC).timestamp())
    except ValueError:
        raise bad_argument(f"Give {name} as 2024-03-31 or 2024-03-31T12:00:00Z, not {one_line(text, 80)!r}.") from None
    return second + 86399 if name == "until" and len(text) == DAY_LENGTH else second
