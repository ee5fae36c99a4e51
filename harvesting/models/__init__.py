from harvesting.models.derived import Crosswalk, Input, RecordRemark, Schema
from harvesting.models.failed_record import FailedRecord
from harvesting.models.failed_reply import FailedReply
from harvesting.models.harvest import CUT_SHORT, HARVEST, Attempt, Harvest, HarvestState, Review, Trigger
from harvesting.models.origin import Origin, Visit
from harvesting.models.page import Page, PageState
from harvesting.models.source import NEVER_AUDITED, Source

__all__ = [
    "CUT_SHORT",
    "HARVEST",
    "NEVER_AUDITED",
    "Attempt",
    "Crosswalk",
    "FailedRecord",
    "FailedReply",
    "Harvest",
    "HarvestState",
    "Input",
    "Origin",
    "Page",
    "PageState",
    "RecordRemark",
    "Review",
    "Schema",
    "Source",
    "Trigger",
    "Visit",
]
