from django.utils import timezone

from datasets.models import Catalogue, DeletedDataset, Record, RecordVersion
from datasets.outlets.oai.controls import publish
from datasets.storing import clearing
from harvestsite.core.work.leases import MOST_CLAIMS
from tests.datasets.records import numbered, put


def test_a_large_dataset_is_gone_at_once_and_its_records_a_batch_at_a_time(pump, monkeypatch, admin_client):
    monkeypatch.setattr(clearing, "BATCH", 4)
    monkeypatch.setattr(clearing, "TASK_SECONDS", 0)
    put("other", numbered(2))
    put("large", numbered(15))
    put("large", dict.fromkeys(numbered(9), "Changed")).delete()
    assert (Record.objects.count(), RecordVersion.objects.count()) == (13, 5)
    assert len(admin_client.get("/admin/datasets/record/").context["hits"]) == 2
    put("large", numbered(3))
    next(message for message in pump.messages if message.name == "clear_deleted_dataset").deliver()
    assert Record.objects.count() == 12
    pump.messages.clear()
    DeletedDataset.objects.update(queued_at=None)
    pump.tick()
    assert (Record.objects.count(), RecordVersion.objects.count(), DeletedDataset.objects.count()) == (5, 0, 0)


def test_clearing_and_cataloguing_that_keep_killing_workers_are_put_off(pump):
    now = timezone.now()
    publish(put("d", numbered(2)))
    Catalogue.objects.update(position=0, due_at=now, queued_at=None, claims=MOST_CLAIMS)
    DeletedDataset.objects.create(dataset_number=99, due_at=now, claims=MOST_CLAIMS)

    pump.tick()

    later = [model.objects.filter(due_at__gt=timezone.now()).count() for model in (Catalogue, DeletedDataset)]
    assert (later, Catalogue.objects.get().position) == ([1, 1], 0)
