from django.db import transaction

from datasets.models import Dataset
from datasets.records.incoming import pack
from datasets.storing.contradictions import HarvestContext
from datasets.storing.store import store


def save_records(dataset_id, records):
    """Store records that come from no harvest, as a deposit's are."""
    packed = pack(records)
    with transaction.atomic():
        return store(Dataset.locked(dataset_id), packed, HarvestContext())
