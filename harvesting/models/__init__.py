from harvesting.models.failed_record import FailedRecord
from harvesting.models.harvest import HARVEST, Attempt, Harvest, HarvestState, Review, Trigger
from harvesting.models.origin import Origin, Visit
from harvesting.models.page import Page, PageState
from harvesting.models.source import NEVER_AUDITED, Source

__all__ = [
    "HARVEST",
    "NEVER_AUDITED",
    "Attempt",
    "FailedRecord",
    "Harvest",
    "HarvestState",
    "Origin",
    "Page",
    "PageState",
    "Review",
    "Source",
    "Trigger",
    "Visit",
]
