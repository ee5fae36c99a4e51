"""Resumption tokens. Each holds all that its list needs, and is not signed, so that it outlives a change of key."""

import base64
import zlib

import msgspec

from datasets.outlets.oai.arguments import ProtocolError
from datasets.outlets.oai.names import SET_SPEC

LARGEST = 2**62


class ListPosition(msgspec.Struct, array_like=True, frozen=True):
    verb: str
    dataset: int
    """Its id, which another dataset of the same name does not have."""
    after: int = 0
    """A position, or for ListSets a set's id."""
    stamp: int | None = None
    """That position's stamp. After a restore it may stand for another change, with another stamp."""
    cursor: int = 0
    prefix: str = ""
    set: str = ""
    until: int | None = None
    size: int | None = None
    counted_at: int = 0
    """The size holds while this is the dataset's last position."""


def bad_token(reason: str = "That is no token of this list.") -> ProtocolError:
    return ProtocolError("badResumptionToken", f"{reason} Start the list again.")


def write(place: ListPosition) -> str:
    """A resumption token, in characters that mean the same whether a client escapes them or not."""
    packed = msgspec.msgpack.encode(place)
    return base64.urlsafe_b64encode(packed + zlib.crc32(packed).to_bytes(4)).decode().rstrip("=")


def read(token: str, verb: str, dataset_id: int) -> ListPosition:
    try:
        packed = base64.urlsafe_b64decode(token + "==")[:-4]
        place = msgspec.msgpack.decode(packed, type=ListPosition)
    except (ValueError, RecursionError, msgspec.DecodeError):
        raise bad_token() from None
    numbers = (place.after, place.cursor, place.until or 0, place.size or 0)
    is_sound = all(0 <= number < LARGEST for number in numbers) and (not place.set or SET_SPEC.fullmatch(place.set))
    if write(place) != token or not is_sound or place.verb != verb:
        raise bad_token()
    if place.dataset != dataset_id:
        raise bad_token("That token is from another dataset, or from an earlier one of this name.")
    return place
