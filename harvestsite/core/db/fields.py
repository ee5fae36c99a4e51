"""A column of JSON that is read and written as a typed value."""

from typing import Any

import msgspec
from django.db import models

from harvestsite.core.stored import load


class TypedJSONField(models.JSONField):
    """Migrations see a plain JSONField, so they never depend on today's shape."""

    def __init__(self, shape: Any, **options: Any) -> None:
        super().__init__(**options)
        self.shape = shape

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Any:
        stored = super().from_db_value(value, expression, connection)
        return None if stored is None else load(self.shape, stored)

    def get_prep_value(self, value: Any) -> Any:
        return msgspec.to_builtins(value)

    def value_to_string(self, obj: models.Model) -> Any:
        return self.get_prep_value(self.value_from_object(obj))

    def clone(self) -> Any:
        _, _, args, options = self.deconstruct()
        return models.JSONField(*args, **options)


def typed_json(shape: Any, **options: Any) -> Any:
    """A `TypedJSONField`. The model's own annotation gives the attribute its type."""
    return TypedJSONField(shape, **options)
