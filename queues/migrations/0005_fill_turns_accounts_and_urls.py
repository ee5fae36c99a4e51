"""Lines up unfinished jobs, names each batch's account, and takes the secrets out of what is shown of payload URLs."""

import re
from datetime import UTC
from typing import Any

from django.db import migrations
from django.db.models import F, OuterRef, Q, Subquery
from django.db.models.functions import Coalesce

from . import _secrets as encryption

LOGIN = re.compile(r"(?<=//)[^/\s]*@")
QUERY_IN_TEXT = re.compile(r"""\?[^\s=?]*=(?:\S*[^\s'").,])?""")
MESSAGES = {
    "Job": ("error_message", "resource_to_provision"),
    "Batch": ("error_message",),
    "Transition": ("reason",),
}


def line_up(apps: Any, editor: Any) -> None:
    turn = apps.get_model("queues", "Turn")
    unstored = apps.get_model("queues", "Job").objects.filter(version=None).exclude(state="deleted")
    for job in unstored.select_related("batch").iterator():
        names = {job.ark.replace("-", ""), *job.local_ids} - {""}
        if not names and job.payload_type != "file":
            names = {""}
        place = f"{job.batch.created_at.astimezone(UTC):%Y%m%d%H%M%S%f}{job.position:010d}"
        turn.objects.bulk_create(
            turn(job=job, profile_id=job.batch.profile_id, name=name, place=place) for name in names
        )


def name_accounts(apps: Any, editor: Any) -> None:
    """A batch's log begins with whoever submitted it."""
    log = apps.get_model("queues", "Transition").objects.filter(batch=OuterRef("pk"), job=None).order_by("id")
    apps.get_model("queues", "Batch").objects.update(
        account=Coalesce(Subquery(log.values("actor")[:1]), F("submitter"))
    )


def hide_secrets(apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "sqlite":
        editor.execute("PRAGMA secure_delete = ON")  # or the plain text stays in the file's free space
    for job in _with_addresses(apps, "Job", "payload_url"):
        url = job.payload_url
        base, has_query, _ = url.partition("?")
        shown = LOGIN.sub("", base, count=1) + ("?[hidden]" if has_query else "")
        if shown != url:
            job.payload_url, job.encrypted_url = shown, encryption.encrypt({"url": url})
            if job.payload_filename == url:  # a row that could not be read was named by its URL
                job.payload_filename = shown
            job.save(update_fields=["payload_url", "encrypted_url", "payload_filename"])
    for model, fields in MESSAGES.items():
        for field in fields:
            for row in _with_addresses(apps, model, field):
                setattr(row, field, _hidden_in(getattr(row, field)))
                row.save(update_fields=[field])
    for mail in apps.get_model("core", "Mail").objects.filter(subject__startswith="Batch failed").iterator():
        mail.body = _hidden_in(mail.body)
        mail.save(update_fields=["body"])


def show_secrets(apps: Any, editor: Any) -> None:
    for job in apps.get_model("queues", "Job").objects.exclude(encrypted_url=""):
        job.payload_url = encryption.decrypt(job.encrypted_url)["url"]
        job.save(update_fields=["payload_url"])


def _hidden_in(message: str) -> str:
    return QUERY_IN_TEXT.sub("?[hidden]", LOGIN.sub("", message))


def _with_addresses(apps: Any, model: str, field: str) -> Any:
    may_have_secrets = Q(**{f"{field}__contains": "?"}) | Q(**{f"{field}__contains": "@"})
    return apps.get_model("queues", model).objects.filter(may_have_secrets).order_by("pk").iterator()


class Migration(migrations.Migration):
    dependencies = [("core", "0001_initial"), ("queues", "0004_turns_accounts_and_urls")]
    operations = [
        migrations.RunPython(line_up, migrations.RunPython.noop),
        migrations.RunPython(name_accounts, migrations.RunPython.noop),
        migrations.RunPython(hide_secrets, show_secrets),
    ]
