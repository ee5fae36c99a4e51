"""Finding and listing what is stored."""

import unicodedata
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet
from django.db.models.functions import Substr

from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.text import one_line, printable, some_of
from queues.formats.identifiers import is_ark, parse_ark, without_hyphens
from queues.formats.listing import ListedFile
from queues.models import LocalId, StoredFile, StoredObject, Version
from queues.objects.composition import PRODUCER
from queues.storage.ocfl import Inventory

WITHDRAW = "queues.withdraw_storedobject"


def stored_objects() -> QuerySet[StoredObject]:
    """The objects that have a version. Others are only an ARK that a job has set aside."""
    return StoredObject.objects.filter(head__gt=0)


def has_ark(ark: str) -> Q:
    """However either is hyphenated."""
    return Q(ark=without_hyphens(ark)) | Q(plain_ark=without_hyphens(ark)) | Q(ark=ark)


def object_with_ark(ark: str) -> StoredObject | None:
    """Objects whose ARKs differ only by hyphens may be stored already. Each answers to its own spelling."""
    found = {stored.ark or "": stored for stored in StoredObject.objects.filter(has_ark(ark))}
    if len(found) > 1 and ark not in found:
        raise InvalidInput(f"{ark} could be any of {some_of(sorted(found))}. Write it exactly as one of them.")
    return found.get(ark) or next(iter(found.values()), None)


def find_object(ark: str) -> StoredObject:
    found = object_with_ark(parse_ark(ark)) if is_ark(ark) else None
    if found is None or not found.head:
        raise NotFound(f"No object has the ARK {ark!r}.")
    return found


def find_by_local_id(profile: str, local_id: str) -> StoredObject:
    objects = stored_objects().filter(profile__name=one_line(profile), local_ids__value=printable(local_id).strip())
    found = objects.first()
    if found is None:
        raise NotFound(f"No object has the local id {local_id!r} in a profile named {profile!r}.")
    return found


def has_file(text: str) -> Q:
    """Objects that have, in any version, a depositor's file with this text in its path."""
    files = StoredFile.objects.filter(path__startswith=PRODUCER).alias(own=Substr("path", len(PRODUCER) + 1))
    composed, decomposed = (unicodedata.normalize(form, text) for form in ("NFC", "NFD"))
    found = files.filter(Q(own__icontains=composed) | Q(own__icontains=decomposed))
    return Q(pk__in=found.values("version__stored_object"))


def is_known_as(text: str) -> Q:
    """Objects with this local id or ARK."""
    known = Q(pk__in=LocalId.objects.filter(value=text).values("stored_object"))
    return known | has_ark(parse_ark(text)) if is_ark(text) else known


def not_hidden_from(user: Any) -> Q:
    """A withdrawn object's files are only for those who could reinstate it."""
    return Q(head__gt=0) if user.has_perm(WITHDRAW) else Q(withdrawn_at=None)


def is_hidden_from(user: Any, stored: StoredObject) -> bool:
    return stored.withdrawn_at is not None and not user.has_perm(WITHDRAW)


def list_files(stored: StoredObject, version: int | None = None) -> QuerySet[StoredFile]:
    """The files of a version, by default the newest."""
    number = stored.head if version is None else version
    found = stored.versions.filter(number=number).first()
    if found is None:
        raise NotFound(f"{stored} has no version {number}.")
    return found.files.all()


def rows_of_version(
    object_id: int, inventory: Inventory, number: int, listed: Mapping[str, ListedFile]
) -> tuple[Version, list[StoredFile]]:
    """Not saved yet. `listed` has the size and the type of each path."""
    files = [
        StoredFile(
            path=path,
            size=listed[path].size,
            sha512=sha512,
            mime_type=listed[path].mime_type,
            content_path=inventory.content_path(sha512),
        )
        for path, sha512 in inventory.files(number).items()
    ]
    version = Version(
        stored_object_id=object_id,
        number=number,
        job_id=inventory.job_of(number),
        file_count=len(files),
        size=sum(file.size for file in files),
        created_at=datetime.fromisoformat(inventory.created(number)),
    )
    return version, files
