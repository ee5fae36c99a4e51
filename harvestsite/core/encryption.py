"""Credentials at rest: Fernet, with a key derived from the secret key. Old secret keys still decrypt."""

import base64
import hmac
import json
from typing import Any

from django.conf import settings

from harvestsite.core.errors import Misconfigured
from harvestsite.core.notices import about


def _cipher() -> Any:
    from cryptography.fernet import Fernet, MultiFernet

    secrets = [str(settings.SECRET_KEY), *settings.SECRET_KEY_FALLBACKS]
    keys = (hmac.digest(secret.encode(), b"harvestsite credentials", "sha256") for secret in secrets)
    return MultiFernet([Fernet(base64.urlsafe_b64encode(key)) for key in keys])


def encrypt(values: dict[str, Any]) -> str:
    return str(_cipher().encrypt(json.dumps(values).encode()).decode()) if values else ""


def decrypt(token: str) -> dict[str, Any]:
    if not token:
        return {}
    from cryptography.fernet import InvalidToken

    try:
        return dict(json.loads(_cipher().decrypt(token)))
    except InvalidToken:
        raise Misconfigured(
            "The stored credentials were encrypted with another secret key.",
            about(
                "password",
                "Enter them again, or have every host given that key "
                "(HARVESTSITE_SECRET_KEY, HARVESTSITE_OLD_SECRET_KEYS).",
            ),
        ) from None
