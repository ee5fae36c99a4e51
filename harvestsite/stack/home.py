"""The home folder, which is private to its user. Settings import this, so it knows no Django."""

import os
import secrets
from functools import cache
from pathlib import Path

from harvestsite.core.errors import InvalidInput


def private_folder(path: Path) -> Path:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidInput(f"Cannot create {path}: {error.strerror}. Set HARVESTSITE_HOME to another folder.") from None
    if not os.access(path, os.W_OK):
        raise InvalidInput(f"Cannot write in {path}. Set HARVESTSITE_HOME to another folder.")
    return path


@cache
def secret_key(home: Path) -> str:
    path = private_folder(home) / "secret_key"
    if not path.exists():
        draft = path.with_suffix(f".{secrets.token_hex(4)}")
        with os.fdopen(os.open(draft, os.O_CREAT | os.O_WRONLY, 0o600), "w") as file:
            file.write(secrets.token_urlsafe(48))
            file.flush()
            os.fsync(file.fileno())
        try:
            os.link(draft, path)  # of two first commands, one wins and both read its key
        except FileExistsError:
            pass
        finally:
            draft.unlink()
    return path.read_text().strip()
