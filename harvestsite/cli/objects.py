"""What the commands for stored objects share: how an object is named, and how it is shown."""

from typing import Any

from django.core.management.base import CommandParser

from harvestsite.core.errors import InvalidInput
from queues.models import StoredObject
from queues.objects import inventory


def add_naming_arguments(parser: CommandParser) -> None:
    parser.add_argument("ark", nargs="?", metavar="ARK", help="or give --profile with --local-id")
    parser.add_argument("--profile", metavar="NAME")
    parser.add_argument("--local-id", metavar="ID")


def named_object(options: dict[str, Any]) -> StoredObject:
    ark, profile, local_id = options["ark"], options["profile"], options["local_id"]
    if profile and local_id and not ark:
        return inventory.find_by_local_id(profile, local_id)
    if not ark or local_id:
        raise InvalidInput("Name the object either by its ARK, or by --profile with --local-id.")
    stored = inventory.find_object(ark)
    if profile and stored.profile.name != profile:
        raise InvalidInput(f"{stored} is in the profile {stored.profile}, not in {profile!r}.")
    return stored


def as_json(stored: StoredObject) -> dict[str, Any]:
    return {
        "ark": stored.ark,
        "profile": stored.profile.name,
        "title": stored.title or None,
        "local_ids": [local_id.value for local_id in stored.local_ids.all()],
        "version": stored.head,
        "withdrawn_at": stored.withdrawn_at,
        "withdrawal_reason": stored.withdrawal_reason or None,
    }
