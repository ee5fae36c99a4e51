"""Pages for datasets with their sources, harvests and failed records."""

from . import datasets, failed_records, harvests  # noqa: F401
