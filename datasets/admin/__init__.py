"""Pages for datasets, records and indexes. `harvesting.admin` extends the dataset's pages, and registers them."""

from . import records  # noqa: F401
