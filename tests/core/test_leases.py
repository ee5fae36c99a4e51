import json
import time
from datetime import timedelta
from unittest import mock

import pytest
from django.db import transaction
from django.utils import timezone

from harvestsite.core.models import Mail
from harvestsite.core.work import broker, leases, mail, ticks
from harvestsite.core.work.messages import Queue
from tests.support.site import wait_for

HOUR_AGO = timezone.now() - timedelta(hours=1)


@pytest.fixture
def row(pump):
    return Mail.objects.create(subject="s", body="b", recipients=["a@example.org"], due_at=HOUR_AGO)


def test_a_row_has_one_holder_and_none_before_it_is_due_or_once_at_rest(row):
    with leases.claim(Mail, row.pk) as first, leases.claim(Mail, row.pk) as second:
        assert (first.row.claims, second) == (1, None)
        first.release(due_at=timezone.now() + timedelta(hours=1))
    for due_at in (Mail.objects.get().due_at, None):
        Mail.objects.update(due_at=due_at)
        with leases.claim(Mail, row.pk) as lease:
            assert lease is None


def test_a_lost_lease_rolls_back_everything_in_its_transaction(row):
    def commit(lease):
        with transaction.atomic():
            Mail.objects.update(body="late")
            lease.release()

    with leases.claim(Mail, row.pk) as frozen:
        Mail.objects.update(lease_expires_at=HOUR_AGO)
        with leases.claim(Mail, row.pk) as successor, pytest.raises(leases.LeaseLost):
            commit(frozen)
    assert (Mail.objects.get().body, successor.row.claims) == ("b", 2)


def test_long_work_has_its_lease_renewed(row, settings):
    settings.LEASE_RENEWAL_SECONDS = 0.05
    with mock.patch.object(leases, "_renewer", leases._Renewer()), leases.claim(Mail, row.pk) as lease:
        wait_for(lambda: Mail.objects.get().lease_expires_at > lease.row.lease_expires_at, "a renewal")


@pytest.mark.parametrize(("oldest_message_age", "freed"), [(None, 1), (60, 1), (7200, 0)])
def test_a_message_counts_as_lost_only_if_it_cannot_be_behind_the_backlog(row, oldest_message_age, freed):
    Mail.objects.update(queued_at=HOUR_AGO)
    if oldest_message_age:
        broker.client().lpush("mail", json.dumps({"headers": {"sent_at": time.time() - oldest_message_age}}))
    assert ticks.requeue(Mail, Queue.MAIL) == freed


def test_a_node_that_stops_hands_back_its_own_rows_only(row, monkeypatch):
    monkeypatch.setenv(leases.NODE_VARIABLE, "node-1")
    with leases.claim(Mail, row.pk):
        leases.hand_back("node")
        assert Mail.objects.get().lease_token
        leases.hand_back("node-1")
    assert Mail.objects.values_list("lease_token", "claims").get() == ("", 0)


def test_no_message_is_sent_for_a_transaction_that_rolls_back(pump):
    with transaction.atomic():
        mail.send_mail("s", "b")
        assert not pump.messages
        transaction.set_rollback(True)
    assert not pump.messages


def test_a_mail_that_fails_is_retried_and_its_subject_stays_one_line(pump, mailoutbox):
    mail.send_mail("Hello\r\nBcc: x@example.org", "b")
    with mock.patch("django.core.mail.EmailMessage.send", side_effect=ConnectionRefusedError):
        pump.run()
    assert not mailoutbox
    pump.tick()
    pump.tick()
    assert [(sent.subject, sent.recipients()) for sent in mailoutbox] == [
        ("[Harvestsite] Hello Bcc: x@example.org", ["operator@localhost"])
    ]
