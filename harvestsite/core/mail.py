"""The outbox. A mail that cannot be sent is retried, and never changes the outcome that it reports."""

import logging
from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.core.mail import EmailMessage
from django.utils import timezone

from . import backoff, prompts
from .leases import claim
from .messages import Queue, publish, take_due
from .models import Mail
from .text import one_line, printable
from .ticks import is_time_for, requeue

logger = logging.getLogger(__name__)
GIVE_UP_AFTER = timedelta(days=7)
KEEP_FOR = timedelta(days=90)


def send_mail(subject: str, body: str, recipients: Iterable[str] = ()) -> Mail:
    """Put a mail in the outbox, as part of the caller's transaction. Without recipients it goes to the operators."""
    now = timezone.now()
    mail = Mail.objects.create(
        subject=one_line(subject, 200),
        body=printable(body),
        recipients=list(dict.fromkeys(one_line(address) for address in recipients)) or settings.OPERATOR_MAIL,
        due_at=now,
        queued_at=now,
    )
    publish(prompts.deliver_mail, mail.pk)
    return mail


def deliver(mail_id: int) -> None:
    with claim(Mail, mail_id) as lease:
        if lease is None:
            return
        mail, now = lease.row, timezone.now()
        if lease.keeps_killing_workers:
            lease.release(error="Every worker that tried to send this mail died.")
            return
        try:
            EmailMessage(f"[Harvestsite] {mail.subject}", mail.body, to=mail.recipients).send()
        except (OSError, ValueError) as error:
            logger.warning("Could not send the mail %r: %s", mail.subject, error)
            again = now + timedelta(seconds=backoff.pause(mail.failures + 1, settings.PAGE_RETRY_SECONDS))
            due_at = again if now - mail.created_at < GIVE_UP_AFTER else None
            lease.release(due_at=due_at, failures=mail.failures + 1, error=one_line(str(error)))
        else:
            lease.release(sent_at=now, error="")


def advance_outbox() -> None:
    requeue(Mail, Queue.MAIL)
    queued = Mail.objects.filter(due_at__isnull=False, queued_at__isnull=False).count()
    for mail_id in take_due(Mail.objects.order_by("due_at"), 50 - queued):
        publish(prompts.deliver_mail, mail_id)
    if is_time_for("prune mail", timedelta(hours=1)):
        Mail.objects.filter(due_at=None, created_at__lt=timezone.now() - KEEP_FOR).delete()


def has_unsent_mail() -> bool:
    """Mail that has not had its first try yet."""
    return Mail.objects.filter(due_at__isnull=False, failures=0).exists()
