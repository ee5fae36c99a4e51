from datasets.models import Dataset
from harvestsite.core.web.api.views import NAME, ViewSet


class DatasetRoutes(ViewSet):
    """Routes below `datasets/{name}/`."""

    queryset = Dataset.objects.order_by("name")
    lookup_field = "name"
    lookup_value_regex = NAME
