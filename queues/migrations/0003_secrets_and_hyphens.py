"""Encrypts the secrets in callback URLs, and lets the objects that are stored with hyphens be found without them."""

import re
from typing import Any

import httpx
from django.db import migrations
from django.db.models import Value
from django.db.models.functions import Replace

from . import _secrets as encryption

DEFAULT_PORTS = {"http": 80, "https": 443}


def split_secrets(url: str) -> tuple[str, dict[str, str]]:
    base, _, query = url.partition("#")[0].partition("?")
    login = re.match("([^/]*//)([^/]*)@", base)
    secrets = {name: value for name, value in (("login", login[2] if login else ""), ("query", query)) if value}
    return login[1] + base[login.end() :] if login else base, secrets


def origin_of(url: str) -> str:
    """Empty if it is no address, so that its secrets go nowhere."""
    try:
        parsed = httpx.URL(url)
        if parsed.scheme not in DEFAULT_PORTS or not parsed.host or not 0 < (parsed.port or 80) < 65536:
            return ""
    except (httpx.InvalidURL, ValueError):
        return ""
    host = parsed.raw_host.decode()
    return f"{parsed.scheme}://{f'[{host}]' if ':' in host else host}:{parsed.port or DEFAULT_PORTS[parsed.scheme]}"


def hide_secrets(apps: Any, editor: Any) -> None:
    if editor.connection.vendor == "sqlite":
        editor.execute("PRAGMA secure_delete = ON")  # or the plain text stays in the file's free space
    for profile in apps.get_model("queues", "Profile").objects.exclude(callback_url=""):
        bare, secrets = split_secrets(profile.callback_url)
        origin = origin_of(bare)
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
