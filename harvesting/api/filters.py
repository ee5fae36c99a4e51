from django_filters import rest_framework as filters

from datasets.models import DatasetState
from harvesting.models import DERIVED, HarvestState
from harvesting.protocols import PROTOCOLS
from harvestsite.core.web.api.filters import IdFilter, choice_filter


class DatasetFilter(filters.FilterSet):  # type: ignore[misc]
    state = choice_filter(DatasetState.values)
    type = choice_filter([*PROTOCOLS, DERIVED], "source__type")


class HarvestFilter(filters.FilterSet):  # type: ignore[misc]
    dataset = filters.CharFilter("dataset__name")
    state = choice_filter(HarvestState.values)


class FailedRecordFilter(filters.FilterSet):  # type: ignore[misc]
    dataset = filters.CharFilter("dataset__name")
    harvest = IdFilter("harvest_id")
    acknowledged = filters.BooleanFilter("acknowledged_at", lookup_expr="isnull", exclude=True)
