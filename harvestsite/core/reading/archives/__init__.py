"""Reads zip and tar archives as streams, refusing what is unsafe, damaged or too large. Nothing here writes a file."""

from harvestsite.core.reading.archives.checks import ArchiveLimits, BadArchive, DamagedArchive, member_path
from harvestsite.core.reading.archives.contents import Archive, Member, is_archive
from harvestsite.core.reading.archives.tars import is_tar, tar_entries
from harvestsite.core.reading.archives.zips import ZIP_SIGNATURES, Zip

__all__ = [
    "ZIP_SIGNATURES",
    "Archive",
    "ArchiveLimits",
    "BadArchive",
    "DamagedArchive",
    "Member",
    "Zip",
    "is_archive",
    "is_tar",
    "member_path",
    "tar_entries",
]
