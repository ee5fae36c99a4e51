"""The mails that tell an operator to look."""

from django.conf import settings

from harvesting.history import suspects
from harvesting.models import Harvest, HarvestState, Source
from harvestsite.core.notices import Notice
from harvestsite.core.text import count
from harvestsite.core.work.mail import send_mail


def blocked(source: Source) -> None:
    way_out = (
        "No harvest is scheduled or retried until someone starts one, presses “Clear error” in the console, "
        f"or runs `harvestsite retry {source} --clear`."
    )
    _send(source, "needs attention", source.error, way_out)


def still_failing(source: Source) -> None:
    attempts = count(source.failures, "time")
    _send(source, f"has failed {attempts}", source.error, "It will go on being retried. What was stored stays.")


def incomplete(source: Source, harvest: Harvest) -> None:
    """Mail that a harvest lacks records, but not for each of a row of harvests that lack the same, nor for records that
    a person knows to be bad.
    """
    if harvest.lacks_only_failed and not source.dataset.failed_records.filter(acknowledged_at=None).exists():
        return
    before = source.dataset.harvests.filter(number__lt=harvest.number).first()
    if not (before and before.state == HarvestState.INCOMPLETE and before.error == harvest.error):
        _send(source, "is incomplete", harvest.error)


def suspect(source: Source, harvest: Harvest) -> None:
    _send(source, "is suspect", harvest.suspect, Notice("Its changes are held back.", (suspects.ways_out(harvest),)))


def _send(source: Source, news: str, *paragraphs: object) -> None:
    page = f"{settings.PUBLIC_URL}/admin/datasets/dataset/{source.pk}/change/"
    link = f"\nConsole: {page}" if settings.PUBLIC_URL else ""
    about = f"Dataset: {source}\nSource:  {source.address}{link}"
    send_mail(
        f"The harvest of {source} {news}", "\n\n".join([*map(str, paragraphs), about]) + "\n", source.mail_addresses
    )
