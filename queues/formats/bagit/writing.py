"""The tag files of a BagIt 1.0 bag."""

import hashlib
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from harvestsite.core.version import VERSION
from queues.formats.bagit.tags import DECLARATION, INFO, PAYLOAD, encode_path
from queues.formats.description import Description
from queues.formats.listing import ListedFile


def tag_files(payload: Sequence[ListedFile], description: Description, version: int) -> dict[str, bytes]:
    """A bag's tag files, by name. The paths of the payload are below data/."""
    info = [
        ("Bagging-Date", f"{datetime.now(UTC):%Y-%m-%d}"),
        ("Bag-Software-Agent", f"Harvestsite {VERSION}"),
        ("Payload-Oxum", f"{sum(file.size for file in payload)}.{len(payload)}"),
        ("External-Identifier", description.ark),
        *(("Internal-Sender-Identifier", local_id) for local_id in description.local_ids),
        ("Object-Version", str(version)),
        ("Title", description.title),
        ("Creator", description.creator),
        ("Date", description.date),
    ]
    files = {
        DECLARATION: b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
        INFO: "".join(f"{label}: {' '.join(value.split())}\n" for label, value in info if value).encode(),
        "manifest-sha512.txt": _manifest((PAYLOAD + file.path, file.sha512) for file in payload),
    }
    digests = ((name, hashlib.sha512(raw).hexdigest()) for name, raw in files.items())
    return files | {"tagmanifest-sha512.txt": _manifest(digests)}


def _manifest(digests: Iterable[tuple[str, str]]) -> bytes:
    return b"".join(f"{sha512}  {encode_path(path)}\n".encode() for path, sha512 in digests)
