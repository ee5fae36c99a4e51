"""Taking a deposit. Once `submit` returns, the payload is on disk and the batch is in the database."""

from collections.abc import Iterator
from typing import IO, Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone

from datasets.models import Dataset
from harvestsite.core.errors import InvalidInput
from harvestsite.core.paths import safe_path
from harvestsite.core.text import printable
from queues.formats import checkm
from queues.formats.identifiers import parse_ark, parse_local_ids
from queues.intake.uploads import Upload, not_saved, too_large
from queues.jobs import dispatch, transitions
from queues.models import Batch, Operation, PayloadType, Profile, ResponseType
from queues.models.profile import split_addresses, validate_addresses
from queues.storage import durable

ARCHIVE_ENDINGS = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz", ".tbz2")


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
) -> Batch:
    """Queues a batch. The caller has checked that the user may write to the profile.

    Raises `InvalidInput` for a bad argument. What is wrong with the payload itself fails the batch or its jobs later.
    `local_ids` and `notification` are lists separated by semicolons.
    """
    if payload_type and payload_type not in PayloadType.values:
        raise InvalidInput(f"The type {payload_type!r} is unknown. Use one of {', '.join(PayloadType.values)}.")
    if response_type not in ResponseType.values:
        raise InvalidInput(f"The response form {response_type!r} is unknown. Use xml, json or turtle.")
    try:
        validate_addresses(notification)
    except ValidationError as error:
        raise InvalidInput(error.messages[0]) from None
    actor = user.get_username() if user else submitter or "unknown"
    now = timezone.now()
    batch = Batch(
        profile=profile,
        user=user,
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
        due_at=now,
        queued_at=now,
    )
    _keep_payload(batch, payload)
    batch.manifest_type = batch.manifest_type or _detect_type(batch)
    with transaction.atomic():
        batch.save(force_insert=True)
        transitions.entry(batch, "", actor, "Submitted.").save()
        dispatch.prompt_batch(batch.pk)
    return batch


def profile_named(name: str) -> Profile:
    """The profile of that name, made with a dataset of its own if there is none."""
    if profile := Profile.objects.filter(name=printable(name)).first():
        return profile
    try:
        Profile(name=name).clean_fields(exclude=["dataset"])
    except ValidationError as error:
        raise InvalidInput(f"{name!r} cannot name a profile. {error.messages[0]}") from None
    with transaction.atomic():
        dataset, is_new = Dataset.objects.get_or_create(name=name)
        if not is_new and not Profile.objects.filter(name=name).exists():
            # That one may be harvested, and a full harvest deletes the records that its source does not have.
            dataset, _ = Dataset.objects.get_or_create(name=f"{name[:90]}-deposits")
        return Profile.objects.get_or_create(name=name, defaults={"dataset": dataset})[0]


def _keep_payload(batch: Batch, payload: IO[bytes]) -> None:
    folder = batch.working_directory
    try:
        folder.mkdir(parents=True)
        if isinstance(payload, Upload):
            payload.path.rename(batch.payload_path)
            durable.sync(batch.payload_path)
            batch.payload_sha512, batch.payload_size = payload.sha512.hexdigest(), payload.size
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
    if checkm.begins_as_checkm(start):
        return checkm.declared_type(start)
    return PayloadType.CONTAINER if batch.payload_filename.lower().endswith(ARCHIVE_ENDINGS) else PayloadType.FILE
