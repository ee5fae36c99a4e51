"""Secrets at rest, as the migrations here write and read them. Never change it: it is part of what they do."""

import base64
import hmac
import json
from typing import Any

from django.conf import settings


def _cipher() -> Any:
    from cryptography.fernet import Fernet, MultiFernet  # every command loads the migrations, and few need this

    secrets = [str(settings.SECRET_KEY), *settings.SECRET_KEY_FALLBACKS]
    keys = (hmac.digest(secret.encode(), b"harvestsite credentials", "sha256") for secret in secrets)
    return MultiFernet([Fernet(base64.urlsafe_b64encode(key)) for key in keys])


def encrypt(values: dict[str, str]) -> str:
    return str(_cipher().encrypt(json.dumps(values).encode()).decode())


def decrypt(token: str) -> dict[str, str]:
    return dict(json.loads(_cipher().decrypt(token)))
