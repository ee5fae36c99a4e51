from datasets.models.dataset import Dataset, DatasetState
from datasets.models.history import LogLine, RecordVersion
from datasets.models.indexing import Index, SearchEntry, SkippedRecord
from datasets.models.record import Record
from datasets.models.remains import Remains
from datasets.models.withholding import WithheldVersion, Withholding

__all__ = [
    "Dataset",
    "DatasetState",
    "Index",
    "LogLine",
    "Record",
    "RecordVersion",
    "Remains",
    "SearchEntry",
    "SkippedRecord",
    "WithheldVersion",
    "Withholding",
]
