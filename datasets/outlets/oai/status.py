"""What a person sees of a publication, in plain values, for the command line, the admin and the API."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.utils.encoding import iri_to_uri

from datasets.models import Dataset, DatasetState, Publication
from datasets.outlets.oai import catalogue
from datasets.outlets.oai.formats import OAI_DC
from datasets.records.public_ids import public_id

DEFAULT_SITE = "http://127.0.0.1:8000"
"""Where `harvestsite up` listens unless it is told otherwise."""


def site_url(request: HttpRequest | None = None) -> str:
    return str(settings.PUBLIC_URL or (request.build_absolute_uri("/").rstrip("/") if request else DEFAULT_SITE))


def address_of(dataset: Dataset, site: str) -> str:
    return iri_to_uri(f"{site}/oai/{dataset.name}")


def status_of(dataset: Dataset, site: str) -> dict[str, Any]:
    publication = Publication.objects.select_related("dataset", "catalogue").filter(dataset=dataset).first()
    is_public = bool(publication and publication.is_public)
    status: dict[str, Any] = {"dataset": dataset.name, "published": is_public, "url": None, "id_template": None}
    status |= {"sample_id": None, "formats": [], "sets": 0, "is_preparing": False, "warnings": []}
    if publication is None:
        return status
    offered = catalogue.formats_of(publication.catalogue).values()
    latest = dataset.records.filter(deleted=False).order_by("-change").values_list("identifier", flat=True).first()
    return status | {
        "url": address_of(dataset, site) if is_public else None,
        "id_template": publication.id_template,
        "sample_id": latest and public_id(latest, publication.id_template),
        "formats": [{"prefix": each.prefix, "namespace": each.namespace} for each in offered],
        "sets": publication.sets.count(),
        "is_preparing": is_public and publication.catalogue.position < publication.dataset.last_position,
        "warnings": _warnings(publication) if is_public else [],
    }


def _warnings(publication: Publication) -> list[str]:
    warnings = []
    stored = {namespace for namespace, _, _ in publication.catalogue.formats.values()}
    if len(stored) > 1:
        warnings.append(
            f"Its records are, or have been, in {len(stored)} formats. {OAI_DC.prefix} has them all, and under any "
            "other prefix those of another format appear as deleted."
        )
    if publication.dataset.is_holding and publication.dataset.state != DatasetState.HARVESTING:
        warnings.append("Its latest changes are held back. Clients get it as it was before them.")
    if not settings.OAI_ADMIN_EMAIL:
        warnings.append(
            "The repository names no one to write to. Whoever runs this site can set a contact (HARVESTSITE_CONTACT)."
        )
    return warnings
