"""An OCFL 1.1 storage root with layout extension 0003: where objects are, and what they hold."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harvestsite.core.errors import HarvestsiteError

LAYOUT = "0003-hash-and-id-n-tuple-storage-layout"
INVENTORY = "inventory.json"
SIDECAR = "inventory.json.sha512"
ROOT_DECLARATION, DECLARATION = "0=ocfl_1.1", "0=ocfl_object_1.1"
CONFIG = f"extensions/{LAYOUT}/config.json"
DECLARED = b"ocfl_object_1.1\n"
_CONFIG = {"extensionName": LAYOUT, "digestAlgorithm": "sha256", "tupleSize": 3, "numberOfTuples": 3}
_LAYOUT = {"extension": LAYOUT, "description": "Hashed n-tuple folders, then the percent-encoded object id"}
ROOT_FILES = {
    CONFIG: json.dumps(_CONFIG, indent=2).encode(),
    "ocfl_layout.json": json.dumps(_LAYOUT, indent=2).encode(),
    ROOT_DECLARATION: b"ocfl_1.1\n",
}


class DamagedObject(HarvestsiteError):
    """What is on disk is not what was stored."""


@dataclass(frozen=True)
class Inventory:
    """An object's `inventory.json`, which tells of every version up to its head."""

    data: dict[str, Any]

    @property
    def head(self) -> int:
        return len(self.data["versions"])

    def files(self, version: int) -> dict[str, str]:
        """The sha512 of each path in a version."""
        state = self.data["versions"][f"v{version}"]["state"]
        return {path: sha512 for sha512, paths in state.items() for path in paths}

    def content_path(self, sha512: str) -> str:
        """Where the bytes are, relative to the object's folder."""
        return str(self.data["manifest"][sha512][0])

    def job_of(self, version: int) -> str:
        """A version's message ends with its job's id."""
        return str(self.data["versions"][f"v{version}"]["message"].rpartition(" ")[2])

    def created(self, version: int) -> str:
        """When a version was stored, in ISO 8601."""
        return str(self.data["versions"][f"v{version}"]["created"])

    def version_by(self, job_id: str) -> int | None:
        """The version that this job stored, if it has."""
        return next((version for version in range(1, self.head + 1) if self.job_of(version) == job_id), None)


def sidecar_of(raw: bytes) -> bytes:
    return f"{hashlib.sha512(raw).hexdigest()} {INVENTORY}\n".encode()


def folder_of(ark: str) -> str:
    """Where an object is in a root."""
    digest = hashlib.sha256(ark.encode()).hexdigest()
    name = re.sub(rb"[^A-Za-z0-9_-]", lambda match: b"%%%02x" % match[0][0], ark.encode()).decode()
    if len(name) > 100:
        name = f"{name[:100]}-{digest}"
    return f"{digest[:3]}/{digest[3:6]}/{digest[6:9]}/{name}"


def read_inventory(folder: Path) -> Inventory:
    try:
        raw = (folder / INVENTORY).read_bytes()
        sidecar = (folder / SIDECAR).read_bytes()
    except FileNotFoundError as error:
        raise DamagedObject(f"{error.filename} is missing. Restore it from a backup.") from None
    if sidecar.lower().split()[:1] != [hashlib.sha512(raw).hexdigest().encode()]:
        raise DamagedObject(f"{folder / INVENTORY} does not match its digest. Restore it from a backup.")
    return Inventory(json.loads(raw))


@dataclass(frozen=True)
class Store:
    folder: Path

    @property
    def root(self) -> Path:
        return self.folder / "ocfl"

    @property
    def staging(self) -> Path:
        """Beside the root: renames into it must not cross file systems, and a root may hold nothing but objects."""
        return self.folder / "staging"

    def object_path(self, ark: str) -> Path:
        return self.root / folder_of(ark)

    def head(self, ark: str) -> int:
        """The newest version, or 0. Version folders arrive whole, so they are trusted over the root's inventory."""
        try:
            names = [entry.name for entry in self.object_path(ark).iterdir()]
        except FileNotFoundError:
            return 0
        return max((int(name[1:]) for name in names if re.fullmatch(r"v[0-9]+", name)), default=0)

    def inventory(self, ark: str, version: int | None = None) -> Inventory:
        """The inventory of a version, or else the copy at the object's root, checked against its digest."""
        return read_inventory(self.object_path(ark) / (f"v{version}" if version else ""))

    def read(self, inventory: Inventory, version: int, path: str) -> bytes:
        """A small file of a version, checked against its digest."""
        sha512 = inventory.files(version)[path]
        file = self.object_path(inventory.data["id"]) / inventory.content_path(sha512)
        content = file.read_bytes() if file.exists() else None
        if content is None or hashlib.sha512(content).hexdigest() != sha512:
            raise DamagedObject(f"{file} is missing or changed. Restore it from a backup.")
        return content
