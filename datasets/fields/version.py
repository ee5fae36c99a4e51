"""What decides a dataset's fields, so that whatever was made of them can tell when it is out of date."""

import json

from datasets.models import Dataset

MAPS_VERSION = 3
"""Raise it when a built-in map, the word splitting or the documents change: every dataset is then indexed again."""


def mapping_of(dataset: Dataset, *more: object) -> str:
    """The version of the maps and the dataset's XPath fields, with anything more that an outlet depends on."""
    return json.dumps([MAPS_VERSION, dataset.custom_fields, *more], sort_keys=True)
