from typing import Any

from rest_framework import serializers

from datasets.exporting.export import FORMATS
from datasets.outlets.indexing.outlet import index_outlets
from datasets.outlets.search.results import MOST_RESULTS
from harvestsite.core.web.api.serializers import NoticeText, Strict, optional_text, texts

Serializer = serializers.Serializer[Any]


def mapped_fields() -> serializers.DictField:
    return serializers.DictField(child=texts(), help_text="Title, creator and so on, each a list of text.")


def xpath_fields(**options: Any) -> serializers.DictField:
    return serializers.DictField(
        child=serializers.CharField(),
        help_text="By field, the column, key, MARC field or XPath that it is taken from.",
        **options,
    )


class WithFields(Serializer):
    """`fields` cannot be declared in the usual way, since a serializer has an attribute of that name."""

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {"fields": mapped_fields()}


class RecordSerializer(Serializer):
    id = serializers.CharField(source="identifier")
    datestamp = serializers.CharField(help_text="As the source gave it.")
    sets = texts()
    content = serializers.CharField(help_text="XML, or JSON for a holding. Empty if it is deleted.")
    about = texts(help_text="What the source says about the record: each `about` container, as XML.")
    deleted = serializers.BooleanField()
    change = serializers.IntegerField(help_text="Rises within the dataset with every change.")
    created_at = serializers.DateTimeField()
    updated_at = serializers.DateTimeField()


class RecordVersionSerializer(Serializer):
    datestamp = serializers.CharField()
    sets = texts()
    content = serializers.CharField()
    about = texts()
    change = serializers.IntegerField()
    updated_at = serializers.DateTimeField(help_text="When it was stored.")
    replaced_at = serializers.DateTimeField()
    replaced_in = serializers.IntegerField(
        help_text="The number of the harvest that replaced it. 0: a deposit did. -1: it was withheld."
    )


class LogLineSerializer(Serializer):
    at = serializers.DateTimeField()
    actor = serializers.CharField()
    text = serializers.CharField()


class RecordStateSerializer(Serializer):
    state = serializers.ChoiceField(["indexed", "pending", "skipped"])
    message = serializers.CharField()


class MappedRecordSerializer(WithFields, RecordSerializer):
    indexes = serializers.DictField(child=RecordStateSerializer(), help_text="By target.")


class RecordPageSerializer(Serializer):
    next = serializers.CharField(allow_null=True, help_text="Null on the last page. An empty page may have one.")
    results = RecordSerializer(many=True)


class ChangePageSerializer(RecordPageSerializer):
    cursor = serializers.CharField(help_text="Keep it, and ask with it for what changes later.")


class RecordQuery(Serializer):
    id = serializers.CharField(trim_whitespace=False)


class ExportQuery(Serializer):
    format = serializers.ChoiceField(list(FORMATS), default="jsonl")


def _words() -> serializers.CharField:
    return optional_text('All words must match. "A phrase", prefix*, -word, OR and field:word work too.', default="")


def _conditions() -> serializers.ListField:
    return texts(
        default=list,
        max_length=50,
        help_text="Each is field=value, a range such as year=1910..1919, or field= for none.",
    )


class NarrowedExportQuery(ExportQuery):
    q = _words()
    where = _conditions()


class SearchQuery(Serializer):
    q = _words()
    where = _conditions()
    count_by = optional_text("Fields to count the matches by, with commas between them.", default="")
    dataset = optional_text("Default: every dataset.")
    limit = serializers.IntegerField(min_value=1, max_value=100, default=20)
    offset = serializers.IntegerField(min_value=0, max_value=MOST_RESULTS, default=0)


class HitSerializer(WithFields):
    dataset = serializers.CharField()
    id = serializers.CharField()
    title = serializers.CharField()
    excerpt = serializers.CharField(help_text="Plain text.")


def _counts(help_text: str) -> serializers.DictField:
    return serializers.DictField(
        child=serializers.DictField(child=serializers.IntegerField()), required=False, help_text=help_text
    )


class SearchResultsSerializer(Serializer):
    query = serializers.CharField()
    total = serializers.IntegerField()
    more = serializers.BooleanField(help_text=f"More match than `total`. Counting stops by {MOST_RESULTS:,}.")
    next = serializers.CharField(allow_null=True)
    results = HitSerializer(many=True)
    counts = _counts("With `count_by`: by field and value, the records that have it.")
    cross_table = _counts("With two fields: by a value of the first and of the second, the records that have both.")
    without = serializers.DictField(
        child=serializers.IntegerField(), required=False, help_text="Records with no value."
    )
    rarer_values = serializers.DictField(child=serializers.IntegerField(), required=False, help_text="Not in `counts`.")


class IndexSerializer(Serializer):
    dataset = serializers.CharField()
    target = serializers.ChoiceField(list(index_outlets()))
    url = serializers.CharField()
    state = serializers.ChoiceField(["current", "indexing", "retrying", "paused"])
    indexed = serializers.IntegerField()
    pending = serializers.IntegerField()
    skipped = serializers.IntegerField()
    pending_deletions = serializers.IntegerField()
    message = NoticeText(source="error", help_text="Why it is retrying or paused.")
    failures = serializers.IntegerField()
    next_attempt_at = serializers.DateTimeField(allow_null=True)


class IndexesSerializer(Serializer):
    indexes = IndexSerializer(many=True)


class SkippedRecordSerializer(Serializer):
    dataset = serializers.CharField(source="index.dataset_name")
    id = serializers.CharField(source="record.identifier")
    target = serializers.ChoiceField(list(index_outlets()), source="index.target")
    error = serializers.CharField(source="message")
    skipped_at = serializers.DateTimeField()


class TargetSerializer(Strict):
    target = serializers.ChoiceField(list(index_outlets()), required=False, help_text="Default: all.")


class SolrUrlSerializer(Strict):
    url = optional_text("A core to try. Default: the saved one.")


class SolrCheckSerializer(Serializer):
    url = serializers.CharField()
    ok = serializers.BooleanField()
    problems = texts()


class TrialSerializer(Strict):
    id = optional_text("Default: the record that changed last.", trim_whitespace=False)
    xpaths = xpath_fields(required=False)


class PreviewSerializer(WithFields):
    dataset = serializers.CharField()
    id = serializers.CharField()
    xpaths = xpath_fields()
