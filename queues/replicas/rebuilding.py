"""The rows of an object that has been recovered into storage, made from its own files."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from datasets import withholding
from datasets.models import Dataset, Ground
from datasets.records.incoming import Incoming, pack
from datasets.signals import records_settled
from datasets.storing.contradictions import HarvestContext
from datasets.storing.store import store as store_records
from datasets.withholding.controls import WITHDRAWN
from harvestsite.core.db import rows
from queues.formats import anvl, listing
from queues.formats.description import UNASSIGNED, Description
from queues.formats.identifiers import parse_local_ids, without_hyphens
from queues.formats.listing import ListedFile
from queues.formats.text import read_lines
from queues.models import Batch, Job, LocalId, ObjectEvent, PayloadType, Profile, StoredObject, Transition
from queues.models.inventory import store
from queues.models.states import BatchState, JobState
from queues.objects import copies, logs
from queues.objects.composition import DUBLIN_CORE, ERC, INGEST, MANIFEST
from queues.objects.inventory import rows_of_version
from queues.storage.ocfl import DamagedObject, Inventory
from queues.submission import profile_named

ACTOR = "recovery"
UNKNOWN_PROFILE = "recovered"
IN_DOUBT = "Its log was lost, so it is not known whether it had been withdrawn."


class Found(NamedTuple):
    inventory: Inventory
    sizes: dict[str, int]
    """By content path."""
    log: dict[str, Any] | None
    lacks_log: bool
    """It must have had one."""

    def read(self, number: int, path: str) -> bytes:
        """Nothing if it is damaged."""
        with suppress(DamagedObject, KeyError, OSError):
            return store().read(self.inventory, number, path)
        return b""

    def facts(self, number: int) -> dict[str, str]:
        return {name: value for name, value in anvl.read(read_lines(self.read(number, INGEST))) if value != UNASSIGNED}


@dataclass
class Rebuilder:
    profiles: dict[str, Any]
    """The settings of each, as the root lists them."""
    warnings: list[str]

    def rebuild(self, found: Found) -> StoredObject:
        inventory = found.inventory
        ark = inventory.data["id"]
        with transaction.atomic():
            stored = StoredObject.objects.filter(ark=ark).first() or self._new_object(found)
            dataset = Dataset.locked(stored.profile.dataset_id)
            stored = StoredObject.objects.select_for_update(no_key=True).get(pk=stored.pk)
            head = stored.head
            for number in range(head + 1, inventory.head + 1):
                if Job.objects.filter(pk=inventory.job_of(number)).exists():  # it records its version when it goes on
                    break
                self._add_version(stored, found, number)
            stored.save()
            self._keep_out(stored, dataset, found, is_new=not head)
            if stored.head > head:
                copies.note_new_version(stored.pk)
                record = found.read(stored.head, DUBLIN_CORE) or _described(found, stored.head).dublin_core()
                created = inventory.created(stored.head).replace("+00:00", "Z")
                incoming = Incoming(ark, None if stored.withdrawn_at else record, created)
                store_records(Dataset.locked(dataset.pk), pack([incoming]), HarvestContext())
        return stored

    def finish(self) -> None:
        """Profiles that have no object yet come back too."""
        for name, listed in self.profiles.items():
            if not listed.get("is_former"):
                self._profile(name)
        for dataset_id in set(Profile.objects.values_list("dataset", flat=True)):
            records_settled.send_robust(Dataset, dataset_id=dataset_id)

    def _profile(self, name: str) -> Profile:
        profile = Profile.objects.filter(name=name).first()
        listed = self.profiles.get(name)
        if profile or not listed:
            if not profile:
                self.warnings.append(f"The settings of the profile {name} were not stored. Check its ARK shoulder.")
            return profile or profile_named(name)
        dataset, _ = Dataset.objects.get_or_create(name=listed["dataset"], defaults={"title": listed["title"]})
        if hasattr(dataset, "source"):  # a full harvest would delete the deposits' records
            dataset, _ = Dataset.objects.get_or_create(name=f"{name[:90]}-deposits")
        return Profile.objects.create(
            name=name, dataset=dataset, **{each: listed[each] for each in logs.PROFILE_SETTINGS}
        )

    def _new_object(self, found: Found) -> StoredObject:
        ark, log = found.inventory.data["id"], found.log or {}
        named = (found.facts(number).get("profile") for number in range(found.inventory.head, 0, -1))
        profile = self._profile(log.get("profile") or next(filter(None, named), UNKNOWN_PROFILE))
        is_minted = ark.startswith(without_hyphens(profile.shoulder))
        stored = StoredObject.objects.create(
            ark=ark,
            plain_ark=without_hyphens(ark) if "-" in ark else "",
            profile=profile,
            minter=log.get("minter", profile.minter if is_minted else ""),
        )
        first = datetime.fromisoformat(found.inventory.created(1))
        StoredObject.objects.filter(pk=stored.pk).update(created_at=first)
        return stored

    def _add_version(self, stored: StoredObject, found: Found, number: int) -> None:
        inventory, description = found.inventory, _described(found, number)
        listed = {
            path: ListedFile(
                path, sha512, found.sizes.get(inventory.content_path(sha512), 0), listing.guess_mime_type(path)
            )
            for path, sha512 in inventory.files(number).items()
        }
        version, files = rows_of_version(
            stored.pk, inventory, number, listed | listing.read(found.read(number, MANIFEST))
        )
        _add_job(stored, found, number, description, version.created_at)
        rows.create(version)
        for file in files:
            file.version_id = version.pk
        rows.insert_new(files)
        stored.head, stored.title = number, description.title
        for value in description.local_ids:
            local_id, _ = LocalId.objects.get_or_create(
                profile=stored.profile, value=value, defaults={"stored_object": stored}
            )
            if local_id.stored_object_id != stored.pk:
                self.warnings.append(f"The local id {value!r} of {stored} belongs to {local_id.stored_object} here.")

    def _keep_out(self, stored: StoredObject, dataset: Dataset, found: Found, *, is_new: bool) -> None:
        """Before its record is stored. A recovery may withdraw an object, and never reinstates one."""
        log = found.log or {}
        if found.lacks_log and is_new:
            self.warnings.append(f"{stored} has been withdrawn, for safety. {IN_DOUBT} Reinstate it if it had not.")
            now = timezone.now().isoformat()
            event = {"kind": ObjectEvent.Kind.WITHDRAWN, "at": now, "actor": ACTOR, "text": IN_DOUBT}
            log = {"revised_at": now, "withdrawn_at": now, "withdrawal_reason": IN_DOUBT, "events": [event]}
        revised_at = datetime.fromisoformat(log["revised_at"]) if log.get("revised_at") else None
        if revised_at is None or (stored.revised_at and stored.revised_at >= revised_at):
            return
        for event in log["events"]:
            stored.events.get_or_create(**event | {"at": datetime.fromisoformat(event["at"])})
        if log.get("withheld"):
            withholding.withhold(dataset, [str(stored)], in_advance=True, **log["withheld"])
        if log["withdrawn_at"] and not stored.withdrawn_at:
            stored.withdrawn_at = datetime.fromisoformat(log["withdrawn_at"])
            stored.withdrawal_reason = log["withdrawal_reason"]
            stored.save(update_fields=["withdrawn_at", "withdrawal_reason"])
            withholding.withhold(
                dataset, [str(stored)], reason=WITHDRAWN, actor=ACTOR, in_advance=True, ground=Ground.WITHDRAWAL
            )
        logs.note_change(StoredObject.objects.filter(pk=stored.pk))


def _described(found: Found, number: int) -> Description:
    """The local ids are in two files, so that they outlast damage to one."""
    local_ids = parse_local_ids(found.facts(number).get("localidentifier", ""))
    known_as = Description(ark=found.inventory.data["id"], local_ids=tuple(local_ids))
    return Description.from_erc(found.read(number, ERC)).over(known_as)


def _add_job(stored: StoredObject, found: Found, number: int, description: Description, stored_at: datetime) -> None:
    """The job and the batch that made a version, as far as the version tells of them."""
    facts, job_id = found.facts(number), found.inventory.job_of(number)
    submitted_at = datetime.fromisoformat(facts["submissiondate"]) if "submissiondate" in facts else stored_at
    deposit = {
        "submitter": facts.get("useragent", ""),
        "operation": facts.get("operation", "add"),
        "payload_filename": facts.get("file", ""),
        "created_at": submitted_at,
        "state_changed_at": stored_at,
    }
    of_batch = {"state": BatchState.COMPLETED, "account": facts.get("account", ""), "note": facts.get("note", "")}
    batch, _ = Batch.objects.get_or_create(
        pk=facts.get("batch", f"b{job_id[1:]}"), defaults=deposit | of_batch | {"profile": stored.profile}
    )
    job = Job.objects.create(
        pk=job_id,
        batch=batch,
        position=batch.jobs.aggregate(last=Max("position", default=0))["last"] + 1,
        state=JobState.COMPLETED,
        reported_state=JobState.COMPLETED,
        priority=0,
        payload_type=facts.get("type", PayloadType.FILE),
        stored_object=stored,
        version=number,
        verification=facts.get("verified", ""),
        verified_at=stored_at if "verified" in facts else None,
        ark=str(stored),
        local_ids=list(description.local_ids),
        **deposit,
        **{name: getattr(description, name) for name in ("title", "creator", "date")},
    )
    Transition.objects.create(batch=batch, job=job, to_state=job.state, actor=ACTOR, reason="Recovered from storage.")
