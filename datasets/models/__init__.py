from .dataset import Dataset, DatasetState
from .record import Record

__all__ = ["Dataset", "DatasetState", "Record"]
