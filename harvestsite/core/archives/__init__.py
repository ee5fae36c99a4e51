"""Reads zip and tar archives as streams, refusing what is unsafe, damaged or too large. Nothing here writes a file."""

from collections.abc import Iterator
from pathlib import Path

from harvestsite.core.archives.checks import BadArchive, DamagedArchive, Limits, Member, member_path
from harvestsite.core.archives.tars import is_tar, streamed_tar, tar_members
from harvestsite.core.archives.zips import ZIP_SIGNATURES, Zip, declared_size, zip_members

__all__ = [
    "ZIP_SIGNATURES",
    "BadArchive",
    "DamagedArchive",
    "Limits",
    "Member",
    "Zip",
    "declared_size",
    "is_tar",
    "member_path",
    "members",
    "streamed_tar",
    "tar_members",
    "zip_members",
]


def members(archive: Path, limits: Limits, name_encoding: str = "") -> Iterator[Member]:
    """The files of a zip, or of a tar that is plain or packed with gzip, bzip2, xz or zstd, told apart by content."""
    with archive.open("rb") as file:
        is_zip = file.read(4) in ZIP_SIGNATURES
    return (zip_members if is_zip else tar_members)(archive, limits, name_encoding)
