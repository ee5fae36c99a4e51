from django.db import models

from harvesting.models.harvest import Harvest
from harvesting.steps import Rank, Step
from harvestsite.core.db.fields import typed_json
from harvestsite.core.models import Leased
from harvestsite.core.notices import Notice


class PageState(models.TextChoices):
    PENDING = "pending"
    DONE = "done"
    RESCUED = "rescued"
    """It stayed bad, and other pages took its place."""
    SKIPPED = "skipped"
    FAILED = "failed"


class Page(Leased):
    """One request of a harvest, and one Celery task. While `queued_at` is set, it holds a slot of its pool."""

    harvest = models.ForeignKey(Harvest, models.CASCADE, related_name="pages", db_index=False)
    other_pool = models.BigIntegerField(default=0, help_text="The id of the pool that it waits in. 0: its harvest's.")
    kind = models.CharField(max_length=30)
    chain = models.CharField(max_length=300)
    number = models.IntegerField()
    position = models.JSONField()
    rank = models.SmallIntegerField()
    state = models.CharField(max_length=20, choices=PageState, default=PageState.PENDING)
    failures = models.IntegerField(default=0, help_text="Requests that failed in this attempt of the harvest.")
    waits = models.IntegerField(default=0, help_text="Times that it was told to come back later.")
    url = models.TextField("URL", blank=True)
    error: Notice | None = typed_json(Notice, null=True)
    records = models.IntegerField(default=0)
    repeated = models.IntegerField(default=0, help_text="Records that its chain had given before.")
    notes = models.JSONField(default=dict, help_text="A `steps.Notes` of the kind that its protocol uses.")
    findings = models.BinaryField(null=True, help_text="For a page of an audit: how its identifiers fit the copy.")

    class Meta(Leased.Meta):
        default_permissions = ()
        # A page is found again whenever the one before it runs twice.
        constraints = [models.UniqueConstraint(fields=["harvest", "chain", "number"], name="page_step")]
        indexes = [
            models.Index(
                fields=["harvest", "other_pool", "rank", "id"],
                condition=models.Q(due_at__isnull=False),
                name="page_due",
            ),
            models.Index(fields=["harvest"], condition=models.Q(queued_at__isnull=False), name="page_queued"),
        ]

    def __str__(self) -> str:
        return f"{self.chain} {self.number}"

    @property
    def step(self) -> Step:
        return Step(self.kind, self.chain, self.number, self.position, Rank(self.rank))
