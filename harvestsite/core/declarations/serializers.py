"""Settings in the API's requests and replies."""

from typing import Any

from rest_framework import serializers

from harvestsite.core.declarations.setting import Setting


def api_field(setting: Setting, **others: Any) -> Any:
    """The setting's field, which a request may leave out. `others` replace the arguments that it would get."""
    shared: dict[str, Any] = {"required": False, "help_text": setting.explained(), "allow_null": setting.is_nullable}
    if setting.kind is bool:
        return serializers.BooleanField(**shared | others)
    if setting.kind is dict:
        return serializers.DictField(child=serializers.CharField(allow_blank=True), **shared | others)
    if setting.choices:
        return serializers.ChoiceField(list(filter(None, setting.choices)), allow_blank=True, **shared | others)
    if setting.kind is str:
        return serializers.CharField(allow_blank=True, **shared | others)
    number = serializers.IntegerField if setting.kind is int else serializers.FloatField
    return number(**shared | others)
