"""Where a dataset's records go. Each outlet is a package with a subclass of `base.Outlet`, and a line in `OUTLETS`.

`indexing` has what those outlets share that are sent every change.
"""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from datasets.outlets.base import Outlet

OUTLETS = [
    "datasets.outlets.search.outlet.BuiltInIndex",
    "datasets.outlets.solr.outlet.SolrOutlet",
    "datasets.outlets.oai.outlet.OaiRepository",
]


@cache
def every() -> dict[str, "Outlet"]:
    """The outlets by name. They are imported on first use, since the site's settings import a part of this package."""
    from django.utils.module_loading import import_string

    outlets = [import_string(path)() for path in OUTLETS]
    return {outlet.name: outlet for outlet in outlets}


def related() -> list[str]:
    """What to give `select_related`, so that the outlets make no query for each dataset of a list."""
    return [path for outlet in every().values() for path in outlet.related]
