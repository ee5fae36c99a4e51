"""Batches and jobs, with the keys that `ingest --json` prints."""

from typing import Any

from rest_framework import serializers
from rest_framework.serializers import BooleanField, CharField, ChoiceField, DateTimeField, IntegerField

from harvestsite.core.web.api.serializers import Strict, TextOrNull, optional_text, texts
from queues import controls
from queues.models import Batch, Job, Operation, PayloadType, ResponseType
from queues.models.states import BatchState, JobState

Serializer = serializers.Serializer[Any]


class SubmissionSerializer(Strict):
    file = serializers.FileField(allow_empty_file=True)
    profile = CharField()
    type = ChoiceField(
        PayloadType.values, source="payload_type", required=False, allow_blank=True, help_text="Default: detected."
    )
    update = BooleanField(  # type: ignore[assignment]
        default=False, help_text="Overlay the object's current version, instead of replacing its files."
    )
    ark = optional_text()
    local_ids = texts(required=False, help_text="Repeat the field, or separate the ids with semicolons.")
    digest_type = optional_text("Of the file, such as sha256.")
    digest_value = optional_text()
    title = optional_text()
    creator = optional_text()
    date = optional_text()
    submitter = optional_text("Default: the account's name.")
    notification = optional_text("Addresses for the report, beside the profile's.")
    response_type = ChoiceField(
        ResponseType.values,
        default=ResponseType.XML.value,
        help_text="Of the callbacks, unless `notification_format` or the profile says.",
    )
    notification_format = ChoiceField(
        ResponseType.values, required=False, allow_blank=True, help_text="Of the callbacks."
    )
    note = optional_text("Kept with the version.")
    dublin_core = texts(required=False, help_text="ELEMENT=VALUE, such as subject=Maps. Repeat the field.")
    keep_target = BooleanField(default=False, help_text="Leave the ARK's target at EZID as it is.")


class DepositSerializer(Serializer):
    submitter = CharField()
    operation = ChoiceField(Operation.values)
    file_name = CharField(source="payload_filename")
    size = IntegerField(source="payload_size", allow_null=True)
    digest_type = TextOrNull()
    digest_value = TextOrNull()
    ark = TextOrNull()
    local_ids = texts()
    title = TextOrNull()
    creator = TextOrNull()
    date = TextOrNull()
    error_message = TextOrNull()
    warnings = texts()
    created_at = DateTimeField()
    state_changed_at = DateTimeField()


class JobSerializer(DepositSerializer):
    job_id = CharField(source="pk")
    batch_id = CharField()
    profile = CharField(source="batch.profile.name")
    account = CharField(source="batch.account", help_text="The name of the account that submitted it.")
    position = IntegerField(help_text="Its place in the batch, from 1.")
    state = ChoiceField(JobState.values)
    last_successful_state = TextOrNull()
    type = ChoiceField(PayloadType.values, source="payload_type")
    payload_url = CharField(help_text="Without its login or its query, which may hold secrets.")
    payload_version = TextOrNull()
    priority = IntegerField()
    retry_count = IntegerField(help_text="How often a person has resumed it.")
    space_needed = IntegerField(help_text="Bytes.")
    resource_to_provision = TextOrNull(help_text="What it is waiting for.")
    working_directory = CharField()
    object_id = IntegerField(source="stored_object_id", allow_null=True)
    version = IntegerField(allow_null=True)
    object_path = TextOrNull()
    verified_at = DateTimeField(allow_null=True, help_text="When its files matched the depositor's digests, if any.")
    verification = TextOrNull(help_text="What was compared with which digests.")
    actions = serializers.SerializerMethodField(help_text="Which of release, resume and delete its state allows.")

    def get_actions(self, job: Job) -> list[str]:
        return controls.job_actions(job)


class BatchSerializer(DepositSerializer):
    batch_id = CharField(source="pk")
    state = ChoiceField(BatchState.values)
    profile = CharField(source="profile.name")
    user = TextOrNull(help_text="The account that submitted it.")
    account = CharField(help_text="Its name at that time, or the login name on the command line.")
    type = TextOrNull(source="manifest_type")
    response_type = ChoiceField(ResponseType.values)
    notification = TextOrNull()
    notification_format = TextOrNull()
    note = TextOrNull()
    dublin_core = serializers.DictField(child=texts(), help_text="By element.")
    job_counts = serializers.DictField(source="counts", child=IntegerField(), help_text="By state.")
    actions = serializers.SerializerMethodField(
        help_text="Which of release, update_report and delete its state allows."
    )

    def get_actions(self, batch: Batch) -> list[str]:
        return controls.batch_actions(batch)


class BatchWithJobsSerializer(BatchSerializer):
    jobs = JobSerializer(source="first_jobs", many=True, help_text="The first page of them.")
    jobs_next = CharField(allow_null=True, help_text="The URL of the next page of jobs, if there are more.")


class TransitionSerializer(Serializer):
    from_state = TextOrNull()
    to_state = CharField()
    at = DateTimeField()
    actor = CharField()
    reason = CharField()
