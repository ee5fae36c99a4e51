"""The rolling fixity check: which objects are next, how fast they are read, and the mail about damage."""

from collections import defaultdict
from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Count, Sum
from django.utils import timezone

from harvestsite.core.models import Heartbeat
from harvestsite.core.text import count
from harvestsite.core.work.mail import send_mail
from harvestsite.core.work.ticks import is_time_for
from queues.models import ObjectEvent, Profile, StoredFile, StoredObject
from queues.models.inventory import KNOWN_SOUND_AT
from queues.models.profile import split_addresses
from queues.objects.inventory import stored_objects

PACE = "fixity rests until"
BYTES_PER_FILE = 64 * 1024
"""What opening a file counts as, so that a store of tiny files is read at a bounded rate too."""
MOST_AT_A_TICK = 100
MAIL_EVERY = timedelta(minutes=15)
"""A disk that goes away damages every object, and must not send a mail for each."""
MOST_OBJECTS_IN_A_MAIL = 1000
_LONGEST_DAYS = 36_500


def plan_checks() -> None:
    """Asks for the longest unchecked objects, and then rests for as long as reading them takes at the set rate."""
    now = timezone.now()
    if not settings.FIXITY_DAYS or Heartbeat.objects.filter(name=PACE, at__gt=now).exists():
        return
    if StoredObject.objects.filter(due_at__isnull=False).exists():  # the last ones, or those that a person asked for
        return
    since = now - timedelta(days=min(settings.FIXITY_DAYS, _LONGEST_DAYS))
    overdue = stored_objects().alias(sound_at=KNOWN_SOUND_AT).filter(sound_at__lte=since).order_by("sound_at")
    chosen, seconds = [], 0.0
    for object_id in overdue.values_list("pk", flat=True)[:MOST_AT_A_TICK]:
        if seconds >= settings.TICK_SECONDS:
            break
        chosen.append(object_id)
        seconds += _bytes_of(object_id) / settings.FIXITY_BYTES_PER_SECOND
    if not chosen:
        return
    with transaction.atomic():
        Heartbeat.objects.get_or_create(name=PACE, defaults={"at": now})
        # Another host's tick may have been first.
        if Heartbeat.objects.filter(name=PACE, at__lte=now).update(at=now + timedelta(seconds=seconds)):
            for place, object_id in enumerate(chosen):
                due_at = now - timedelta(milliseconds=len(chosen) - place)  # they are started in this order
                StoredObject.objects.filter(pk=object_id, due_at=None).update(due_at=due_at)


def _bytes_of(object_id: int) -> int:
    files = StoredFile.objects.filter(version__stored_object=object_id).order_by()
    totals = files.values("content_path", "size").distinct().aggregate(bytes=Sum("size"), files=Count("size"))
    return int((totals["bytes"] or 0) + (totals["files"] + 1) * BYTES_PER_FILE)


def mail_damage() -> None:
    """One mail a profile, to the operators and its recipients, about the damage that checks have newly found."""
    owed = ObjectEvent.objects.filter(owes_mail=True)
    if not owed.exists():
        return
    with transaction.atomic():
        if not is_time_for("mail about damage", MAIL_EVERY):
            return
        events = list(owed.select_related("stored_object__profile")[:MOST_OBJECTS_IN_A_MAIL])
        by_profile: dict[Profile, dict[StoredObject, str]] = defaultdict(dict)
        for event in events:
            by_profile[event.stored_object.profile][event.stored_object] = event.text
        owed.filter(pk__in=[event.pk for event in events]).update(owes_mail=False)
        for profile, damaged in by_profile.items():
            summary = f"{count(len(damaged), 'damaged object')} in {profile}"
            lines = [
                f"Fixity checks found {summary}.",
                "",
                *(f"- {stored}: {text}" for stored, text in damaged.items()),
            ]
            lines += ["", "Deposit the files again, or restore them from a backup and check the objects again.", ""]
            recipients = [*settings.OPERATOR_MAIL, *split_addresses(profile.mail_recipients)]
            send_mail(f"Fixity: {summary}", "\n".join(lines), recipients)
