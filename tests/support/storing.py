from django.db import transaction

from datasets.contradictions import Sighting
from datasets.incoming import pack
from datasets.models import Dataset
from datasets.store import store


def save_records(dataset_id, records):
    """Store records that come from no harvest, as a deposit's are."""
    packed = pack(records)
    with transaction.atomic():
        return store(Dataset.locked(dataset_id), packed, Sighting())
