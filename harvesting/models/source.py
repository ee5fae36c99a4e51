import builtins
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from datasets.models import Dataset
from harvesting.protocols import TYPES, Protocol, derived
from harvestsite.core.errors import NotFound
from harvestsite.core.reading.http import origin_of
from harvestsite.core.text import some_of


def protocol_choices() -> list[tuple[str, str]]:
    return [(name, protocol.label) for name, protocol in TYPES.items()]


def between(least: float, most: float) -> list[Any]:
    return [MinValueValidator(least), MaxValueValidator(most)]


NEVER_AUDITED: dict[str, Any] = {
    "audited_at": None,
    "unlisted": 0,
    "size_offset": 0,
    "size_misses": 0,
    "sweep_not_before": None,
}


class Source(models.Model):
    """Where a dataset's records come from, and how its harvests are run. Change it through `configure`."""

    dataset = models.OneToOneField(Dataset, models.CASCADE, primary_key=True, related_name="source")
    type = models.CharField(max_length=30, choices=protocol_choices, default="oai-pmh")
    url = models.TextField("URL")
    options = models.JSONField(default=dict, blank=True, help_text="Those that the protocol declares.")
    encrypted_credentials = models.TextField(blank=True, editable=False)
    is_local_file = models.BooleanField(default=False, editable=False, help_text="A path from the command line.")

    connections = models.IntegerField(default=2, validators=between(1, 64), help_text="Requests open at once.")
    pause_seconds = models.FloatField(default=0, validators=between(0, 240), help_text="Least time between requests.")
    continue_on_error = models.BooleanField(default=False, help_text="Break a page that stays bad into single records.")
    error_threshold = models.FloatField(
        default=10, validators=between(0, 100), help_text="Fail once this percentage of records has. 0: no limit."
    )

    every = models.CharField(
        max_length=20, blank=True, help_text="Harvest at this interval, such as 15m, 6h, 1d or 2w."
    )
    crontab = models.CharField(max_length=200, blank=True, help_text="Or at these times, such as 30 2 * * 1-5.")
    full_every = models.IntegerField(
        default=0, validators=between(0, 100_000), help_text="Make every Nth harvest a full one. 0: never."
    )
    audit_every = models.CharField(
        max_length=20,
        blank=True,
        default="7d",
        help_text="Compare all identifiers with the copy at least this often. Blank: increments are never audited.",
    )
    next_harvest_at = models.DateTimeField(null=True, editable=False, db_index=True)

    retry_interval_minutes = models.FloatField(
        null=True, blank=True, validators=between(0, 50_000), help_text="Between attempts. Blank: the site's setting."
    )
    retry_backoff = models.FloatField(
        "retry back-off", default=1, validators=between(1, 10), help_text="Each interval is this many times the last."
    )
    max_attempts = models.IntegerField(
        default=0, validators=between(0, 100_000), help_text="Stop retrying after this many failures. 0: never."
    )
    mail_after = models.IntegerField(
        default=3, validators=between(0, 100_000), help_text="Send mail after this many failures in a row. 0: never."
    )
    mail_to = models.TextField(blank=True, help_text="Addresses separated by commas. Blank: the site's operators.")

    failures = models.IntegerField(default=0, editable=False, help_text="Failed attempts since the last success.")
    retry_at = models.DateTimeField(null=True, editable=False, db_index=True)
    last_attempt_at = models.DateTimeField(null=True, editable=False)
    error = models.TextField(blank=True, editable=False)

    mark = models.JSONField(null=True, editable=False, help_text="Where the next increment starts.")
    increments = models.IntegerField(default=0, editable=False, help_text="Harvests since the last full one.")
    last_harvest = models.ForeignKey("Harvest", models.SET_NULL, null=True, editable=False, related_name="+")
    suspect_harvest = models.ForeignKey(
        "Harvest", models.SET_NULL, null=True, editable=False, related_name="+", help_text="The first that is suspect."
    )
    checkpoint = models.JSONField(null=True, editable=False, help_text="From before its settings last changed.")
    released_options = models.JSONField(
        null=True, editable=False, help_text="Of a derived dataset: those that its last sound state was made with."
    )
    is_resting = models.BooleanField(default=False, editable=False, help_text="After an undo, the schedule waits.")
    harvest_count = models.IntegerField(default=0, editable=False)

    habits = models.JSONField(default=dict, editable=False, help_text="What the protocol has learned of the server.")
    audited_at = models.DateTimeField(null=True, editable=False, help_text="When its whole list was last read.")
    unlisted = models.BigIntegerField(default=0, editable=False, help_text="Live records that the list lacked then.")
    size_offset = models.BigIntegerField(default=0, editable=False, help_text="The list's size less the copy's, then.")
    size_misses = models.IntegerField(default=0, editable=False, help_text="Increments in a row that needed a sweep.")
    sweep_not_before = models.DateTimeField(null=True, editable=False)

    class Meta:
        default_permissions = ()  # the dataset's stand for its source
        ordering = ["dataset__name"]
        permissions = [
            ("run_harvest", "Can start, cancel and retry harvests"),
            ("change_crosswalk", "Can try and change crosswalks and schemas"),
            ("load_holdings", "Can start a holdings load"),
            ("view_holdings_status", "Can view the status of a holdings load"),
        ]

    def __str__(self) -> str:
        return self.dataset.name

    @classmethod
    def named(cls, name: str) -> "Source":
        source = cls.objects.select_related("dataset", "last_harvest").filter(dataset=Dataset.named(name)).first()
        if source is None:
            raise NotFound(f"The dataset {name!r} has no source: its records are deposited, not harvested.")
        return source

    @property
    def protocol(self) -> "builtins.type[Protocol]":
        return TYPES[self.type]

    @property
    def is_derived(self) -> bool:
        return self.type == derived.TYPE

    @property
    def input_names(self) -> list[str]:
        return self.options["inputs"].split(", ") if self.is_derived else []

    @property
    def address(self) -> str:
        """For people."""
        return some_of(self.input_names) if self.is_derived else self.url

    @property
    def is_at_rest(self) -> bool:
        """An undo keeps it from running by itself, as it otherwise would."""
        return self.is_resting and (self.is_derived or self.next_harvest_at is not None)

    @property
    def origin_name(self) -> str:
        if self.is_derived:
            return derived.ORIGIN
        return self.url[:300] if self.url.startswith("file:") else origin_of(self.url)

    @property
    def all_options(self) -> dict[str, Any]:
        """With the defaults filled in."""
        return {option.name: self.options.get(option.name, option.default) for option in self.protocol.declared}

    @property
    def selection(self) -> list[Any]:
        """Everything that decides which records the dataset holds."""
        options = self.all_options
        return [self.type, self.url, *(options[option.name] for option in self.protocol.declared if option.selects)]
