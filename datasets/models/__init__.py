from datasets.models.dataset import Dataset, DatasetState
from datasets.models.indexing import Index, SearchEntry, SkippedRecord
from datasets.models.record import Record

__all__ = ["Dataset", "DatasetState", "Index", "Record", "SearchEntry", "SkippedRecord"]
