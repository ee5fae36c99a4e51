"""Taking a deposit. Once `submit` returns, the payload is on disk and the batch is in the database."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from datasets.models import Dataset
from harvestsite.core.errors import InvalidInput
from harvestsite.core.reading.paths import safe_path
from harvestsite.core.text import one_line, printable
from queues.formats import checkm
from queues.formats.description import ELEMENTS
from queues.formats.identifiers import parse_ark, parse_local_ids
from queues.intake.uploads import Upload, not_saved, too_large
from queues.jobs import dispatch, transitions
from queues.models import Batch, Operation, PayloadType, Profile, ResponseType
from queues.models.profile import split_addresses, validate_addresses
from queues.storage import durable

ARCHIVE_NAME = re.compile(r"\.(zip|tar|tar\.(gz|gzip|bz2?|bzip2|xz|zstd?)|tgz|tbz2?|tb2|txz|tzst)\Z", re.I)
UNREADABLE_ARCHIVE_NAME = re.compile(r"\.(7z|rar|tar\.(z|lz|lz4|lzma|lzo|br)|tlz)\Z", re.I)
NOT_UNPACKED = (
    "This kind of archive cannot be opened, so it is stored as one file, and a bag in it is not verified. "
    "To store its files, pack them as a zip or a tar."
)


def submit(
    profile: Profile,
    payload: IO[bytes],
    filename: str,
    *,
    user: Any = None,
    submitter: str = "",
    payload_type: str = "",
    update: bool = False,
    ark: str = "",
    local_ids: str = "",
    digest_type: str = "",
    digest_value: str = "",
    title: str = "",
    creator: str = "",
    date: str = "",
    notification: str = "",
    response_type: str = ResponseType.XML,
    notification_format: str = "",
    note: str = "",
    dublin_core: Mapping[str, Sequence[str]] | None = None,
    keep_target: bool = False,
    warnings: Sequence[str] = (),
) -> Batch:
    """Queues a batch. The caller has checked that the user may write to the profile.

    Raises `InvalidInput` for a bad argument. What is wrong with the payload itself fails the batch or its jobs later.
    `local_ids` and `notification` are lists separated by semicolons. `dublin_core` has the values of each element.
    `warnings` are the caller's own about the payload, and its jobs begin with them.
    """
    if payload_type and payload_type not in PayloadType.values:
        raise InvalidInput(f"The type {payload_type!r} is unknown. Use one of {', '.join(PayloadType.values)}.")
    for form in (response_type, notification_format or response_type):
        if form not in ResponseType.values:
            raise InvalidInput(f"The response form {form!r} is unknown. Use one of {', '.join(ResponseType.values)}.")
    try:
        validate_addresses(notification)
    except ValidationError as error:
        raise InvalidInput(error.messages[0]) from None
    actor = user.get_username() if user else submitter or "unknown"
    batch = Batch(
        profile=profile,
        user=user,
        account=printable(actor).strip(),
        submitter=printable(submitter).strip() or actor,
        manifest_type=payload_type,
        operation=Operation.UPDATE if update else Operation.ADD,
        payload_filename=safe_path(filename),
        ark=parse_ark(ark),
        local_ids=parse_local_ids(printable(local_ids)),
        digest_type=printable(digest_type).strip(),
        digest_value=printable(digest_value).strip(),
        title=printable(title).strip(),
        creator=printable(creator).strip(),
        date=printable(date).strip(),
        notification=", ".join(split_addresses(notification)),
        response_type=response_type,
        notification_format=notification_format,
        note=printable(note).strip(),
        dublin_core=_elements(dublin_core or {}),
        keeps_target=keep_target,
        warnings=[one_line(warning, 1000) for warning in warnings],
    )
    _keep_payload(batch, payload)
    batch.manifest_type = batch.manifest_type or _detect_type(batch)
    if not payload_type and UNREADABLE_ARCHIVE_NAME.search(batch.payload_filename):
        batch.warnings.append(NOT_UNPACKED)
    with transaction.atomic():
        # Only now, or a deposit that was stored while this payload was being copied would count as a later one.
        batch.created_at = batch.state_changed_at = batch.due_at = batch.queued_at = timezone.now()
        batch.save(force_insert=True)
        transitions.entry(batch, "", actor, "Submitted.").save()
        dispatch.prompt_batch(batch.pk)
    return batch


def profile_named(name: str) -> Profile:
    """The profile of that name, made with a dataset of its own if there is none."""
    profile = Profile.objects.filter(name=printable(name)).first()
    if profile:
        return profile
    try:
        Profile(name=name).clean_fields(exclude=["dataset"])
    except ValidationError as error:
        raise InvalidInput(f"{name!r} cannot name a profile. {error.messages[0]}") from None
    with transaction.atomic():
        dataset, _ = Dataset.objects.select_for_update(no_key=True).get_or_create(name=name)
        is_unused = not (hasattr(dataset, "source") or dataset.last_change or dataset.profiles.exists())
        if not is_unused and not Profile.objects.filter(name=name).exists():
            # That one may be harvested, and a full harvest deletes the records that its source does not have.
            dataset, _ = Dataset.objects.get_or_create(name=f"{name[:90]}-deposits")
        return Profile.objects.get_or_create(name=name, defaults={"dataset": dataset})[0]


def profiles_like(name: str) -> list[str]:
    """The names of the profiles that this one may be a slip for, likeliest first."""
    names = {known.lower(): known for known in Profile.objects.values_list("name", flat=True)}
    return [names[near] for near in difflib.get_close_matches(name.lower(), names, cutoff=0.75)]


def _elements(given: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    unknown = sorted(given.keys() - set(ELEMENTS))
    if unknown:
        raise InvalidInput(f"{one_line(unknown[0])!r} is no element of Dublin Core. Use one of {', '.join(ELEMENTS)}.")
    cleaned = {name: [text for value in values if (text := printable(value).strip())] for name, values in given.items()}
    return {name: values for name, values in cleaned.items() if values}


def _keep_payload(batch: Batch, payload: IO[bytes]) -> None:
    folder = batch.working_directory
    try:
        folder.mkdir(parents=True)
        if isinstance(payload, Upload):
            payload.path.rename(batch.payload_path)
            durable.sync(batch.payload_path)
            batch.payload_sha512 = payload.sha512.hexdigest()
            batch.payload_size = payload.size
        else:
            batch.payload_sha512, batch.payload_size = durable.write_new(batch.payload_path, _within_limit(payload))
        durable.sync(folder)
        durable.sync(folder.parent)
    except BaseException as error:
        durable.remove_tree(folder)
        if isinstance(error, OSError):
            raise not_saved(error) from None
        raise


def _within_limit(payload: IO[bytes]) -> Iterator[bytes]:
    size = 0
    for chunk in durable.chunks(payload):
        size += len(chunk)
        if size > settings.INGEST_MAX_UPLOAD_BYTES:
            raise InvalidInput(too_large())
        yield chunk


def _detect_type(batch: Batch) -> str:
    with batch.payload_path.open("rb") as file:
        start = file.read(64 * 1024)
    if checkm.begins_as_checkm(start) or batch.payload_filename.lower().endswith(".checkm"):
        return checkm.declared_type(start)
    return PayloadType.CONTAINER if ARCHIVE_NAME.search(batch.payload_filename) else PayloadType.FILE
