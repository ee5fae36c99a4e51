"""A dataset's row."""

from collections.abc import Iterator

from django.db.models import QuerySet

from datasets.models import Dataset, Publication
from datasets.outlets.oai.formats import OAI_DC
from harvesting.configuration.drafts import DERIVED_COLUMNS
from harvesting.configuration.table import cells
from harvesting.configuration.table.cells import Row, text_of
from harvesting.crosswalks.recipes import Recipe
from harvesting.models import Crosswalk, Source
from harvesting.producers.derived import versions
from harvesting.producers.derived.ids import IdTemplate
from harvesting.producers.derived.versions import Rules
from harvestsite.core.text import pairs_text

DIGEST_LENGTH = 12


def datasets() -> QuerySet[Dataset]:
    return Dataset.objects.select_related("source", "publication__catalogue")


def all_rows() -> Iterator[Row]:
    """By name, and in an order that does not depend on the database's language."""
    return map(row_of, sorted(datasets(), key=lambda dataset: dataset.name))


def row_of(dataset: Dataset) -> Row:
    row = dict.fromkeys(cells.EXPORTED, "") | {"name": dataset.name, "title": dataset.title, "type": cells.DEPOSITS}
    row |= {
        "solr_url": dataset.solr_url,
        "solr_commits": text_of(dataset.solr_commits, True),
        "solr_preset": dataset.solr_preset,
        "solr_names": pairs_text(dict(sorted(dataset.solr_names.items()))),
        "xpaths": pairs_text(dict(sorted(dataset.custom_fields.items()))),
    }
    if hasattr(dataset, "publication"):
        row |= _publication(dataset.publication)
    return row | _source(dataset.source) if hasattr(dataset, "source") else row


def _source(source: Source) -> Row:
    options = source.all_options
    if source.is_derived:
        own = {"inputs": options["inputs"], "id_template": text_of(options["id_template"], IdTemplate.text)}
        own["crosswalk"] = label_of(versions.numbered(source.pk, options["crosswalk"])) if options["crosswalk"] else ""
    else:
        own = {option.name: text_of(options[option.name], option.default) for option in source.protocol.declared}
        own |= {"url": source.url, "credentials": "stored" * bool(source.encrypted_credentials)}
    names = DERIVED_COLUMNS if source.is_derived else cells.RUNNING
    return own | {"type": source.type} | {name: cells.column_text(source, name) for name in names}


def label_of(crosswalk: Crosswalk) -> str:
    """A shipped one's name. Any other's files do not fit in a cell, so it is only told apart by its digest."""
    shipped = (name for name in versions.SHIPPED if Rules(Recipe(versions.shipped(name))).digest == crosswalk.digest)
    return next(shipped, f"{crosswalk.main or 'schemas'} #{crosswalk.digest[:DIGEST_LENGTH]}")


def _publication(publication: Publication) -> Row:
    if not publication.is_public:
        return {}
    catalogue = publication.catalogue
    listed = [prefix for prefix, (*_, is_listed) in catalogue.formats.items() if is_listed and prefix != OAI_DC.prefix]
    return {
        "published": "yes",
        "published_prefix": catalogue.wanted_prefix or (listed[0] if len(listed) == 1 else ""),
        "published_id_template": publication.id_template,
    }
