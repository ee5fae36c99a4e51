from collections.abc import Iterable
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.forms import IntegerField
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema_field


@extend_schema_field(int)
class IdFilter(filters.Filter):  # type: ignore[misc]
    field_class = IntegerField

    def __init__(self, column: str) -> None:
        super().__init__(column, validators=[MinValueValidator(1), MaxValueValidator(2**63 - 1)])


def choice_filter(values: Iterable[str], column: str | None = None) -> Any:
    return filters.ChoiceFilter(column, choices=[(value, value) for value in values], label="")
