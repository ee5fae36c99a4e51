"""A dataset's settings as fields, made from the same declarations as the command line's flags."""

from typing import Any

from rest_framework import serializers

from datasets.api.serializers import xpath_fields
from datasets.models import Dataset, DatasetState
from datasets.outlets.solr.presets import PRESETS
from harvesting.configuration.drafts import COLUMNS, DERIVED_COLUMNS, OPTIONS, option_help
from harvesting.history.checkpoints import pending_warnings
from harvesting.models import Source
from harvestsite.core.web.api.serializers import Strict, optional_text, texts


class _Columns(serializers.ModelSerializer[Source]):
    class Meta:
        model = Source
        fields = COLUMNS
        extra_kwargs = {"url": {"required": False, "help_text": "Options and credentials in it are taken out."}}


def _option_field(name: str) -> Any:
    """Its limits and its default differ between the protocols, so the one that is chosen checks them."""
    help_text = f"{option_help(name)} Null returns to the default."
    if isinstance(OPTIONS[name].default, str):
        return optional_text(help_text, allow_null=True)
    kind = serializers.BooleanField if isinstance(OPTIONS[name].default, bool) else serializers.IntegerField
    return kind(required=False, allow_null=True, help_text=help_text)


def _credential_fields() -> dict[str, Any]:
    return {
        "username": optional_text("For Basic auth. Empty text removes a credential.", write_only=True),
        "password": optional_text(write_only=True, trim_whitespace=False),
        "api_key": optional_text("Sent as x-api-key.", write_only=True),
        "headers": serializers.DictField(
            child=serializers.CharField(), required=False, write_only=True, help_text="Extra headers, by name."
        ),
    }


class SourceSerializer(Strict):
    def get_fields(self) -> dict[str, Any]:
        options = {name: _option_field(name) for name in OPTIONS}
        return super().get_fields() | _Columns().get_fields() | options | _credential_fields()


class DerivedSettingsSerializer(serializers.Serializer[Any]):
    inputs = texts()
    id_template = serializers.CharField()
    crosswalk = serializers.IntegerField(help_text="The version in force. 0: records are copied.")


class DatasetSerializer(SourceSerializer):
    """A reply has the settings of the dataset's own type of source. A dataset of deposits has none."""

    name = serializers.CharField(required=False, max_length=100, help_text="Default: made from the URL.")
    title = optional_text(max_length=300)
    state = serializers.ChoiceField(DatasetState.values, read_only=True)
    records = serializers.IntegerField(read_only=True, help_text="Live records.")
    created_at = serializers.DateTimeField(read_only=True)
    updated_at = serializers.DateTimeField(read_only=True, allow_null=True, help_text="When a record last changed.")
    last_success_at = serializers.DateTimeField(read_only=True, allow_null=True)
    has_credentials = serializers.BooleanField(read_only=True)
    warnings = texts(read_only=True, help_text="Changes to what chooses its records that no harvest has acted on yet.")
    solr_url = optional_text("Blank: the installation's, if any. `user:password@` is taken out of it.")
    solr_commits = serializers.BooleanField(required=False, help_text="False for a Solr that commits by itself.")
    solr_preset = serializers.ChoiceField(
        list(PRESETS), required=False, allow_blank=True, help_text="The field names. Blank: those of `_default`."
    )
    solr_names = serializers.DictField(
        child=serializers.CharField(allow_blank=True),
        required=False,
        help_text="For a field, its names in Solr, separated by commas, in place of the preset's.",
    )
    xpaths = xpath_fields(required=False)
    derived = DerivedSettingsSerializer(read_only=True, allow_null=True, help_text="`derive` changes these.")

    def to_representation(self, instance: Dataset) -> dict[str, Any]:
        source: Source | None = getattr(instance, "source", None)
        values = vars(instance) | {
            "records": instance.record_count,
            "warnings": pending_warnings(source) if source else [],
            "derived": None,
            "xpaths": instance.custom_fields,
            "has_credentials": bool(source and source.encrypted_credentials),
        }
        if source and source.is_derived:
            values |= {name: getattr(source, name) for name in ("type", *DERIVED_COLUMNS)}
            values["derived"] = source.all_options | {"inputs": source.input_names}
        elif source:
            values |= {name: getattr(source, name) for name in COLUMNS} | source.all_options
        return {name: value for name, value in super().to_representation(values).items() if name in values}
