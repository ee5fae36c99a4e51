import re
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, validate_email
from django.db import models

from datasets.models.dataset import validate_name
from harvestsite.core.errors import HarvestsiteError
from harvestsite.core.http import origin_of
from queues.formats.identifiers import DEFAULT_SHOULDER, parse_shoulder

LAST_PRIORITY = 99


def split_addresses(text: str) -> list[str]:
    return [address for address in re.split(r"[\s,;]+", text) if address]


def validate_addresses(text: str) -> None:
    for address in split_addresses(text):
        try:
            validate_email(address)
        except ValidationError:
            raise ValidationError("%(address)r is not a mail address.", params={"address": address}) from None


def validate_shoulder(text: str) -> None:
    try:
        parse_shoulder(text)
    except HarvestsiteError as error:
        raise ValidationError(str(error)) from None


def validate_callback_url(text: str) -> None:
    try:
        origin_of(text)  # unlike URLValidator, this takes the one-word host names of a private network
    except HarvestsiteError as error:
        raise ValidationError(str(error)) from None


class Minter(models.TextChoices):
    LOCAL = "local"
    EZID = "ezid", "EZID"


class ProfileQuerySet(models.QuerySet["Profile"]):
    def writable_by(self, user: Any) -> "ProfileQuerySet":
        if not user.is_active:
            return self.none()
        return self.all() if user.is_superuser else self.filter(depositors=user)


class Profile(models.Model):
    """A collection: who may deposit in it, and what becomes of their deposits."""

    name = models.CharField(max_length=100, unique=True, validators=[validate_name])
    dataset = models.ForeignKey(
        "datasets.Dataset", models.PROTECT, related_name="profiles", help_text="Gets a Dublin Core record per object."
    )
    depositors = models.ManyToManyField(settings.AUTH_USER_MODEL, blank=True, related_name="ingest_profiles")
    minter = models.CharField(max_length=10, choices=Minter, default=Minter.LOCAL)
    shoulder = models.CharField(
        "ARK shoulder", max_length=100, default=DEFAULT_SHOULDER, validators=[validate_shoulder]
    )
    priority = models.PositiveSmallIntegerField(
        null=True,
        blank=True,
        validators=[MaxValueValidator(LAST_PRIORITY)],
        help_text="From 0 (first) to 99. Left empty, smaller batches go first.",
    )
    callback_url = models.CharField(
        "callback URL",
        max_length=2000,
        blank=True,
        validators=[validate_callback_url],
        help_text="Each job's end is posted to this address, followed by /mc/ and the job's id.",
    )
    mail_recipients = models.TextField(
        blank=True, validators=[validate_addresses], help_text="Addresses for each batch's report, separated by commas."
    )
    on_hold = models.BooleanField(default=False, help_text="New batches and jobs wait until a person releases them.")
    created_at = models.DateTimeField(auto_now_add=True)

    objects = ProfileQuerySet.as_manager()

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if self.dataset_id and hasattr(self.dataset, "source"):
            raise ValidationError(
                {"dataset": "It is harvested, and a full harvest would delete the deposits' records."}
            )
        if self.minter == Minter.EZID and not settings.EZID_URL:
            raise ValidationError({"minter": "Set HARVESTSITE_EZID_URL, _EZID_USERNAME and _EZID_PASSWORD first."})
