from .failed_record import FailedRecord
from .harvest import HARVEST, Attempt, Harvest, HarvestState, Trigger
from .origin import Origin
from .page import Page, PageState
from .source import Source

__all__ = [
    "HARVEST",
    "Attempt",
    "FailedRecord",
    "Harvest",
    "HarvestState",
    "Origin",
    "Page",
    "PageState",
    "Source",
    "Trigger",
]
