import zlib

from django.db import models

from harvesting.models.harvest import Harvest
from harvestsite.core.db.fields import typed_json
from harvestsite.core.notices import Notice


class FailedReply(models.Model):
    """What came when a page was given up. It is kept for as long as its harvest's pages are."""

    harvest = models.ForeignKey(Harvest, models.CASCADE, related_name="failed_replies", db_index=False)
    # A cascade from the page would make Django load every page in order to delete it.
    page_number = models.BigIntegerField(help_text="The page's id.")
    url = models.TextField("URL")
    status = models.IntegerField(null=True)
    error: Notice = typed_json(Notice)
    size = models.BigIntegerField(help_text="Of the whole reply, which may be more than is kept.")
    packed = models.BinaryField()
    line = models.IntegerField(null=True, help_text="Of the fault, if that has a place.")
    before = models.TextField(blank=True, help_text="The text up to the fault.")
    after = models.TextField(blank=True, help_text="The text from the fault, or else from the start.")
    received_at = models.DateTimeField(auto_now=True)

    class Meta:
        default_permissions = ()  # those of failed records stand for it
        verbose_name_plural = "failed replies"
        constraints = [models.UniqueConstraint(fields=["harvest", "page_number"], name="one_reply_a_page")]

    def __str__(self) -> str:
        return self.url

    @property
    def content(self) -> bytes:
        return zlib.decompress(self.packed)
