from datetime import timedelta

import pytest
from django.db.models import F
from django.utils import timezone

from harvestsite.core.models import Heartbeat
from queues.models import StoredObject
from queues.objects import fixity, rounds


def aged(ingest, days, *, was_checked=True):
    stored = ingest.job().stored_object
    then = timezone.now() - timedelta(days=days)
    times = (
        {"created_at": then - timedelta(days=999), "fixity_checked_at": then} if was_checked else {"created_at": then}
    )
    StoredObject.objects.filter(pk=stored.pk).update(**times)
    return stored


def checked(ingest):
    ingest.pump.tick()
    return [message.args[0] for message in ingest.pump.delivered if message.name == "check_fixity"]


def let_pass(**span):
    Heartbeat.objects.update(at=F("at") - timedelta(**span))


def test_the_longest_unchecked_come_first_and_the_recent_not_at_all(ingest, settings):
    due = [aged(ingest, 100), aged(ingest, 200, was_checked=False), aged(ingest, 300)]
    aged(ingest, 89), aged(ingest, 89, was_checked=False)
    settings.FIXITY_DAYS = 0
    assert checked(ingest) == []
    settings.FIXITY_DAYS = 90
    assert checked(ingest) == [stored.pk for stored in reversed(due)]
    let_pass(hours=1)
    assert len(checked(ingest)) == 3


def test_reading_keeps_to_the_rate(ingest, settings):
    first, second = aged(ingest, 200), aged(ingest, 100)
    settings.FIXITY_BYTES_PER_SECOND = 6 * rounds.BYTES_PER_FILE / 3600  # an hour for a folder of five files
    assert checked(ingest) == [first.pk]
    let_pass(minutes=55)
    assert checked(ingest) == [first.pk]
    let_pass(minutes=10)
    assert checked(ingest) == [first.pk, second.pk]


@pytest.mark.once
def test_new_damage_is_mailed_once_and_together(ingest, settings, mailoutbox):
    settings.OPERATOR_MAIL = ["operator@example.org"]
    ingest.configure(mail_recipients="curator@example.org")
    *damaged, later = (aged(ingest, 100) for _ in range(3))
    mailoutbox.clear()
    for stored in damaged:
        (stored.path / "v1/content/producer/a.txt").write_bytes(b"jello")
    ingest.pump.tick()
    ingest.pump.tick()
    (mail,) = mailoutbox
    assert (mail.subject, mail.to) == (
        "[Harvestsite] Fixity: 2 damaged objects in p",
        ["operator@example.org", "curator@example.org"],
    )
    assert all(f"- {stored}: v1/content/producer/a.txt has changed." in mail.body for stored in damaged)

    (later.path / "v1/content/producer/a.txt").unlink()
    (damaged[0].path / "v1/content/producer/a.txt").write_bytes(b"hello")
    for stored in (*damaged, later):
        fixity.check_object(stored)
    ingest.pump.tick()
    assert len(mailoutbox) == 1
    let_pass(minutes=15)
    ingest.pump.tick()
    assert [line for line in mailoutbox[1].body.splitlines() if "ark:" in line] == [
        f"- {later}: v1/content/producer/a.txt is missing."
    ]
    assert [event.kind for event in damaged[0].events.all()] == ["damaged", "mended"]
