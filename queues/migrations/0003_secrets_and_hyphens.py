"""Encrypts the secrets in callback URLs, and lets the objects that are stored with hyphens be found without them."""

from typing import Any

from django.db import migrations
from django.db.models import Value
from django.db.models.functions import Replace

from harvestsite.core import encryption
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.http import origin_of
from queues.formats.callbacks import split_secrets


def hide_secrets(apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "sqlite":
        editor.execute("PRAGMA secure_delete = ON")  # or the plain text stays in the file's free space
    for profile in apps.get_model("queues", "Profile").objects.exclude(callback_url=""):
        bare, secrets = split_secrets(profile.callback_url)
        try:
            origin = origin_of(bare)
        except HarvestsiteError:
            origin = ""  # it is no address, so its secrets go nowhere
        if secrets:
            profile.callback_url, profile.encrypted_callback = bare, encryption.encrypt(secrets | {"origin": origin})
            profile.save(update_fields=["callback_url", "encrypted_callback"])


def show_secrets(apps: Any, editor: Any) -> None:
    for profile in apps.get_model("queues", "Profile").objects.exclude(encrypted_callback=""):
        secrets, url = encryption.decrypt(profile.encrypted_callback), profile.callback_url
        url = url.replace("//", f"//{secrets['login']}@", 1) if "login" in secrets else url
        profile.callback_url = f"{url}?{secrets['query']}" if "query" in secrets else url
        profile.save(update_fields=["callback_url"])


def note_plain_arks(apps: Any, editor: Any) -> None:
    hyphenated = apps.get_model("queues", "StoredObject").objects.filter(ark__contains="-")
    hyphenated.update(plain_ark=Replace("ark", Value("-")))


class Migration(migrations.Migration):
    dependencies = [("queues", "0002_bags_and_withdrawal")]
    operations = [
        migrations.RunPython(hide_secrets, show_secrets),
        migrations.RunPython(note_plain_arks, migrations.RunPython.noop),
    ]
