from collections.abc import Mapping
from typing import Any

from rest_framework import serializers

from harvestsite.core.notices import API, worded


class Strict(serializers.Serializer[Any]):
    """Refuses keys that it does not know, since a misspelt one would silently do nothing."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := data.keys() - self.fields.keys()):
            raise serializers.ValidationError({name: ["There is no such field."] for name in sorted(unknown)})
        return super().to_internal_value(data)


def read(kind: type[serializers.Serializer[Any]], data: Any, **options: Any) -> dict[str, Any]:
    """The valid values, or a 400."""
    serializer = kind(data=data, **options)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


class TextOrNull(serializers.CharField):
    """Null in place of empty text, as the commands print it."""

    def __init__(self, **options: Any) -> None:
        options.update(allow_null=True, read_only=True)
        super().__init__(**options)

    def to_representation(self, value: Any) -> Any:
        return str(value) or None


def texts(**options: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(allow_blank=True), **options)


def optional_text(help_text: str | None = None, **options: Any) -> serializers.CharField:
    return serializers.CharField(required=False, allow_blank=True, help_text=help_text, **options)


class NoticeText(serializers.CharField):
    """A stored notice, in the API's words."""

    def to_representation(self, value: Any) -> str:
        return worded(value, API)
