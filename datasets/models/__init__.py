from datasets.models.dataset import Dataset, DatasetState
from datasets.models.gate import Placeholder
from datasets.models.history import LogLine, RecordVersion
from datasets.models.indexing import Index, SearchEntry, SkippedRecord
from datasets.models.lineage import Naming
from datasets.models.publishing import Catalogue, Publication, PublishedSet, SetMember, Stamp
from datasets.models.record import Record
from datasets.models.remains import Remains
from datasets.models.withholding import Fingerprint, Ground, WithheldVersion, Withholding

__all__ = [
    "Catalogue",
    "Dataset",
    "DatasetState",
    "Fingerprint",
    "Ground",
    "Index",
    "LogLine",
    "Naming",
    "Placeholder",
    "Publication",
    "PublishedSet",
    "Record",
    "RecordVersion",
    "Remains",
    "SearchEntry",
    "SetMember",
    "SkippedRecord",
    "Stamp",
    "WithheldVersion",
    "Withholding",
]
