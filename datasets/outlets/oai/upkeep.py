"""Stamps and catalogues changes soon after they commit, so that datestamps are true and no client waits for it."""

from contextlib import suppress

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import F

from datasets.models import Catalogue, Publication
from datasets.outlets.oai import catalogue, stamps
from harvestsite.core.work.messages import Queue
from harvestsite.core.work.ticks import for_a_moment, requeue


def follow(dataset_id: int) -> None:
    if publication := Publication.objects.filter(pk=dataset_id, is_public=True).first():
        _stamp(publication)
        catalogue.dispatch()


def follow_all() -> None:
    for_a_moment(list(Publication.objects.filter(is_public=True, stamped__lt=F("dataset__last_position"))), _stamp)
    requeue(Catalogue, Queue.INDEX)
    catalogue.dispatch()


def hold(dataset_id: int) -> None:
    """While the dataset is deleted, or a client's request could add a stamp or a set that would refer to nothing."""
    list(Publication.objects.select_for_update(no_key=True).filter(pk=dataset_id))
    list(Catalogue.objects.select_for_update().filter(publication_id=dataset_id))


def _stamp(publication: Publication) -> None:
    with suppress(ObjectDoesNotExist):
        stamps.advance(publication)
