"""What a person can do with a dataset's publication."""

import re
from collections import Counter
from urllib.parse import urlsplit

from django.conf import settings
from django.db import transaction
from django.db.models import Max

from datasets.db.sized import rows_within
from datasets.models import Catalogue, Dataset, Publication, Record
from datasets.outlets.oai import catalogue, formats, names, stamps
from datasets.outlets.oai.formats import OAI_DC, MetadataFormat
from datasets.records.incoming import unpack
from harvestsite.core.db.orm import save_fields
from harvestsite.core.errors import InvalidInput
from harvestsite.core.text import one_line

PERMISSION = "datasets.publish_dataset"
DOMAIN = re.compile(r"[a-z][a-z0-9-]*(\.[a-z][a-z0-9-]+)+")
NO_DOMAIN = "harvestsite.local"
SAMPLE, SAMPLE_BYTES = 200, 16 * 1024**2
LONGEST_PREFIX = 60


def default_template() -> str:
    host = urlsplit(settings.PUBLIC_URL).hostname or ""
    return f"oai:{host if DOMAIN.fullmatch(host) else NO_DOMAIN}:{{dataset}}/{{id}}"


def publish(
    dataset: Dataset, *, prefix: str = "", id_template: str = "", resend: bool = False, actor: str = ""
) -> Publication:
    """Make it public, or change how it is. What is not given stays as it was, also after a stop."""
    template = names.checked_template(id_template or default_template(), dataset.name)
    if prefix and not (names.PREFIX.fullmatch(prefix) and len(prefix) <= LONGEST_PREFIX):
        legal = f"Use up to {LONGEST_PREFIX} letters, digits and _.!~*'()-"
        raise InvalidInput(f"{one_line(prefix)!r} cannot be a prefix. {legal}, such as marc21.", field="prefix")
    with transaction.atomic():
        _, is_new = Publication.objects.get_or_create(dataset=dataset, defaults={"id_template": template})
        publication = Publication.objects.select_for_update(no_key=True).get(dataset=dataset)
        followed, _ = Catalogue.objects.select_for_update(no_key=True).get_or_create(publication=publication)
        said = [] if publication.is_public else ["Published over OAI-PMH."]
        if prefix and _set_prefix(followed, prefix, keeps_old=publication.was_read):
            said.append(f"The stored format is published as {prefix}.")
        is_renamed = bool(id_template) and template != publication.id_template
        if is_renamed:
            _set_template(publication, template)
            said.append(f"Identifiers that are no URIs are published as {template}.")
        said += ["Every record is sent again."] if resend and not is_new else []
        save_fields(publication, is_public=True)
        stamps.advance(publication, resend=resend or is_new or is_renamed)
        if said:
            dataset.log.create(actor=actor, text=" ".join(said))
    catalogue.catch_up(followed, 0)  # the first batch, which shows the main format
    catalogue.dispatch()
    return publication


def stop(dataset: Dataset, *, actor: str = "") -> bool:
    """Stop publishing the dataset. False if it was not public."""
    with transaction.atomic():
        was_public = Publication.objects.filter(dataset=dataset, is_public=True).update(is_public=False)
        if was_public:
            dataset.log.create(actor=actor, text="Stopped publishing over OAI-PMH.")
    return bool(was_public)


def _set_template(publication: Publication, template: str) -> None:
    """Clients hear that the identifiers which they have are deleted, or they would hold every record twice."""
    former = dict(publication.former_templates)
    if publication.was_read:
        former[publication.id_template] = Record.objects.aggregate(last=Max("pk"))["last"] or 0
    former.pop(template, None)
    save_fields(publication, id_template=template, former_templates=former)


def _set_prefix(followed: Catalogue, prefix: str, *, keeps_old: bool) -> bool:
    """For the commonest format among the latest records. True if that changes anything."""
    main = _main_format(followed.publication_id)
    if main is None:
        save_fields(followed, wanted_prefix=prefix)
        return True
    holder = catalogue.formats_of(followed, unlisted=True).get(prefix)
    if holder and holder.namespace != main.namespace:
        raise InvalidInput(
            f"The prefix {prefix} stands for {holder.namespace}, and the records are in {main.namespace}. "
            f"Choose another. Every record is served as {OAI_DC.prefix} anyway.",
            field="prefix",
        )
    before = followed.formats
    kept = {
        name: [namespace, schema, is_listed and namespace != main.namespace]
        for name, (namespace, schema, is_listed) in before.items()
        if name != OAI_DC.prefix and (keeps_old or namespace != main.namespace)
    }
    kept |= {name: before[name] for name in before.keys() & {OAI_DC.prefix}}
    save_fields(followed, formats=kept | {prefix: [main.namespace, main.schema, True]}, wanted_prefix="")
    return bool(followed.formats != before)


def _main_format(dataset_id: int) -> MetadataFormat | None:
    latest = Record.objects.filter(dataset_id=dataset_id).live().order_by("-change")
    sample = rows_within(latest, [], SAMPLE, SAMPLE_BYTES).rows
    found = Counter(formats.format_of(formats.bare(unpack(packed))) for (packed,) in sample)
    return found.most_common(1)[0][0] if found else None
