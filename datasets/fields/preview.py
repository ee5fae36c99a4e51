"""A stored record's fields, under the dataset's mapping or under one that a person is trying out."""

from collections.abc import Mapping
from typing import NamedTuple

from datasets.fields.fields import FIELD_NAMES, Fields
from datasets.fields.mapper import Mapper, tree_to_map
from datasets.fields.xpath import PREFIXES, declared_prefixes
from datasets.models import Dataset, Record
from datasets.records.incoming import unpack
from harvestsite.core.errors import InvalidInput, NotFound
from harvestsite.core.text import one_line, some_of

SAMPLE_SIZE = 100


class MappedRecord(NamedTuple):
    record: Record
    fields: Fields


def fields_of(record: Record, dataset: Dataset | None = None) -> Fields:
    """A record's fields, for display, so it never fails. Pass the dataset to save a query for each record of a list."""
    try:
        return _in_order(Mapper((dataset or record.dataset).custom_fields), record)
    except InvalidInput:  # the record is listed as skipped, with the reason
        return _in_order(Mapper(), record)


def preview(dataset: Dataset, fields: Mapping[str, str] | None = None, identifier: str = "") -> MappedRecord:
    """Map one record, by default the one that changed last, with these XPath fields or the saved ones."""
    mapper = Mapper(dataset.custom_fields if fields is None else validate_fields(dataset, fields))
    records = Record.objects.identified(dataset.pk, identifier) if identifier else dataset.records.order_by("-change")
    record = records.filter(deleted=False).first()
    if not record:
        missing = f"no record {one_line(identifier)!r}" if identifier else "no records to preview yet"
        raise NotFound(f"{dataset.name} has {missing}.")
    return MappedRecord(record, _in_order(mapper, record))


def validate_fields(dataset: Dataset, fields: object) -> dict[str, str]:
    """The fields, tidied, once they have run on a sample of the dataset's records. Else InvalidInput."""
    if not isinstance(fields, Mapping) or not all(isinstance(part, str) for pair in fields.items() for part in pair):
        raise InvalidInput('Give the fields as names with an XPath each, such as {"place": "//dc:coverage"}.')
    tidy = {name.strip().lower(): expression.strip() for name, expression in fields.items()}
    custom = Mapper(tidy).custom
    live = Record.objects.filter(dataset_id=dataset.pk or 0).live().order_by("-change")
    sample = [tree_to_map(unpack(packed)) for packed in live.values_list("packed", flat=True)[:SAMPLE_SIZE]]
    for field in custom:
        unknown = field.prefixes - PREFIXES.keys()
        for root in sample:
            field.values(root)
            unknown = unknown and unknown - declared_prefixes(root).keys()
        if unknown and sample:
            raise InvalidInput(
                f"The field “{field.name}” uses the prefix {some_of(sorted(unknown))}, which the latest records do not "
                "declare. Check its spelling, or leave out all prefixes to match any namespace."
            )
    return tidy


def _in_order(mapper: Mapper, record: Record) -> Fields:
    fields = mapper.map(unpack(record.packed)) if record.packed else {}
    order = dict.fromkeys([*FIELD_NAMES[:-1], *(name for name in fields if name != "text"), "text"])
    return {name: fields[name] for name in order if name in fields}
