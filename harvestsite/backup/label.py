"""A backup's folder, and the label that says what it should hold."""

import hashlib
import hmac
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path

from harvestsite.core.errors import InvalidInput
from harvestsite.core.version import VERSION

LABEL, SECRET_KEY, STORE, WORK = "backup.json", "secret_key", "ocfl", "work"
DATABASES = {"sqlite": "database.sqlite3", "postgresql": "database.dump"}


@dataclass(frozen=True)
class Label:
    release: str
    created_at: str
    database: str
    database_sha256: str
    key_check: str
    """Tells whether a secret key is the one that the credentials were encrypted with."""
    has_store: bool
    datasets: int
    records: int
    objects: int
    files: int
    size: int

    def write(self, folder: Path) -> None:
        (folder / LABEL).write_text(json.dumps(asdict(self), indent=2) + "\n")

    @classmethod
    def read(cls, folder: Path) -> "Label":
        """Refuses a backup that this release cannot read, or that is no longer as it was made."""
        try:
            fields = json.loads((folder / LABEL).read_bytes())
            if _number(fields["release"]) > _number(VERSION):
                raise InvalidInput(
                    f"{folder} is from release {fields['release']}, and this is {VERSION}. Upgrade first."
                )
            label = cls(**fields)
            database = folder / DATABASES[label.database]
        except (FileNotFoundError, NotADirectoryError):
            raise InvalidInput(f"{folder} has no {LABEL}. Name a folder that `harvestsite backup` made.") from None
        except (ValueError, KeyError, TypeError):
            raise InvalidInput(f"{folder / LABEL} is damaged. Use another backup.") from None
        if not database.is_file() or sha256_of(database) != label.database_sha256:
            raise InvalidInput(f"{database} is missing or damaged. Use another backup.")
        found = measure(folder)
        if found != (label.files, label.size):
            raise InvalidInput(
                f"{folder} should hold {label.files:,} files of {label.size:,} bytes under {STORE}/ and {WORK}/, "
                f"but holds {found[0]:,} of {found[1]:,}. Copy it again, or use another backup."
            )
        return label


def _number(release: str) -> list[int]:
    return [int(part) for part in re.findall(r"[0-9]+", release)[:3]]


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def key_check(secret_key: str) -> str:
    return hmac.new(secret_key.encode(), b"harvestsite backup", "sha256").hexdigest()[:16]


def measure(folder: Path) -> tuple[int, int]:
    """How many stored and working files a backup holds, and their size."""
    files = size = 0
    for path in (path for part in (STORE, WORK) for path in (folder / part).rglob("*") if path.is_file()):
        files += 1
        size += path.stat().st_size
    return files, size
