"""The settings that several protocols have."""

from harvestsite.core.declarations.setting import Setting

OVERLAP = Setting("overlap_minutes", "Overlap", "Minutes before the mark at which an increment starts.", 15)
IGNORE_COUNTS = Setting(
    "ignore_counts", "Ignore counts", "Do not hold the source to the size that it announces.", False
)
