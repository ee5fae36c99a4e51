"""Small Dublin Core records for the tests of search and indexing."""

from xml.sax.saxutils import escape

from django.utils import timezone

from datasets.models import Dataset, Index
from datasets.records.incoming import Incoming
from datasets.signals import records_settled
from tests.support.storing import save_records


def dublin_core(**fields):
    inner = "".join(f"<dc:{name}>{escape(value)}</dc:{name}>" for name, value in fields.items())
    return f'<dc xmlns:dc="http://purl.org/dc/elements/1.1/">{inner}</dc>'.encode()


def put(name, records):
    """Store records by identifier, as a harvest does. Each is a title, a dict of fields, or None to delete it."""
    dataset, _ = Dataset.objects.get_or_create(name=name)
    fields = {key: {"title": value} if isinstance(value, str) else value for key, value in records.items()}
    save_records(dataset.pk, [Incoming(key, each and dublin_core(**each)) for key, each in fields.items()])
    records_settled.send(None, dataset_id=dataset.pk)
    dataset.refresh_from_db()
    return dataset


def numbered(count, title="Title"):
    return {f"r{number}": f"{title} {number}" for number in range(count)}


def settle(pump):
    """Let every rest and back-off pass, as time would, and then let the tick and the workers run."""
    Index.objects.update(not_before=None)
    Index.objects.exclude(due_at=None).update(due_at=timezone.now(), queued_at=None)
    pump.tick()
