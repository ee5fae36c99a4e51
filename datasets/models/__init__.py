from .dataset import Dataset, DatasetState
from .indexing import Index, SearchEntry, SkippedRecord
from .record import Record

__all__ = ["Dataset", "DatasetState", "Index", "Record", "SearchEntry", "SkippedRecord"]
