from datasets.models.dataset import Dataset, DatasetState
from datasets.models.deleted_dataset import DeletedDataset
from datasets.models.gate import Placeholder
from datasets.models.history import LogLine, RecordVersion
from datasets.models.indexing import Index, SearchEntry, SkippedRecord
from datasets.models.lineage import Naming
from datasets.models.publishing import Catalogue, Publication, PublishedSet, SetMember, Stamp
from datasets.models.record import Record
from datasets.models.withholding import Fingerprint, Ground, WithheldVersion, Withholding

__all__ = [
    "Catalogue",
    "Dataset",
    "DatasetState",
    "DeletedDataset",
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
    "SearchEntry",
    "SetMember",
    "SkippedRecord",
    "Stamp",
    "WithheldVersion",
    "Withholding",
]
