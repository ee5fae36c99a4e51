"""Reads zip and tar archives as streams, refusing what is unsafe, damaged or too large. Nothing here writes a file."""

from harvestsite.core.archives.checks import BadArchive, DamagedArchive, Limits, member_path
from harvestsite.core.archives.contents import Archive, Member, is_archive
from harvestsite.core.archives.tars import is_tar, tar_entries
from harvestsite.core.archives.zips import ZIP_SIGNATURES, Zip

__all__ = [
    "ZIP_SIGNATURES",
    "Archive",
    "BadArchive",
    "DamagedArchive",
    "Limits",
    "Member",
    "Zip",
    "is_archive",
    "is_tar",
    "member_path",
    "tar_entries",
]
