from typing import Any

from django.db import migrations
from django.db.models import F


def hold_suspects(apps: Any, editor: Any) -> None:
    """All else has left already. Solr and clients have had a suspect harvest's changes too, and are sent the old states."""
    Dataset, Source = apps.get_model("datasets", "Dataset"), apps.get_model("harvesting", "Source")
    Dataset.objects.update(last_position=F("last_change"))
    for source in Source.objects.exclude(suspect_harvest=None).select_related("dataset", "suspect_harvest"):
        dataset, sound = source.dataset, source.suspect_harvest.first_change
        held = dataset.last_change - sound
        editor.execute(
            "INSERT INTO datasets_placeholder (dataset_id, record_id, position, sets) "
            "SELECT dataset_id, id, change + %s, sets FROM datasets_record WHERE dataset_id = %s AND change > %s",
            [held, dataset.pk, sound],
        )
        dataset.sound_change, dataset.sound_count = sound, source.suspect_harvest.records_before
        dataset.shifts, dataset.last_position = [[sound, 2 * held]], sound + 2 * held
        dataset.save()
        dataset.harvests.filter(review="").exclude(damage="").update(is_held=True)


def note_namings(apps: Any, editor: Any) -> None:
    """Which template went with which input is not known, so every pair is noted."""
    Naming, Source = apps.get_model("datasets", "Naming"), apps.get_model("harvesting", "Source")
    for source in Source.objects.filter(type="derived").select_related("dataset"):
        templates = {source.options["id_template"]}
        inputs = set(source.inputs.values_list("dataset_id", "dataset__name"))
        for checkpoint, facts in source.dataset.harvests.values_list("checkpoint", "facts").iterator():
            templates.add(checkpoint["options"]["id_template"])
            inputs.update((pk, name) for pk, name, *_ in facts.get("stretches", ()))
        namings = {(pk, name, each.replace("{dataset}", name)) for pk, name in inputs for each in templates}
        for pk, name, template in namings:
            before, _, after = template.partition("{id}")
            Naming.objects.create(
                dataset_number=source.pk, input_number=pk, input_name=name, before=before, after=after
            )
        source.dataset.has_inputs, source.released_options = True, source.options
        source.dataset.save(update_fields=["has_inputs"])
        source.save(update_fields=["released_options"])


def derive_again(apps: Any, editor: Any) -> None:
    """A failed record's last good version may be from before the schemas. A full run checks it."""
    sources = apps.get_model("harvesting", "Source").objects.filter(type="derived")
    for source in sources.filter(dataset__failed_records__isnull=False, crosswalks__schemas__isnull=False).distinct():
        sources.filter(pk=source.pk).update(mark=None)
        source.inputs.exclude(offered=None).update(offered=-1)


class Migration(migrations.Migration):
    dependencies = [("harvesting", "0009_gate")]

    operations = [
        migrations.RunPython(hold_suspects, migrations.RunPython.noop),
        migrations.RunPython(note_namings, migrations.RunPython.noop),
        migrations.RunPython(derive_again, migrations.RunPython.noop),
    ]
