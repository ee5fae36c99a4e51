from typing import Any

from django.db import migrations
from django.db.models import F


def withhold_withdrawn(apps: Any, editor: Any) -> None:
    """The tick then takes their copies out of derived datasets."""
    Dataset, Withholding = apps.get_model("datasets", "Dataset"), apps.get_model("datasets", "Withholding")
    withdrawn = apps.get_model("queues", "StoredObject").objects.exclude(withdrawn_at=None)
    for dataset_id, ark in withdrawn.values_list("profile__dataset_id", "ark"):
        details = {"dataset_id": dataset_id, "identifier": ark, "ground": "withdrawal"}
        withholding, is_new = Withholding.objects.get_or_create(
            key=dataset_id.to_bytes(6) + ark.encode(), defaults=details | {"reason": "The object is withdrawn."}
        )
        Withholding.objects.filter(pk=withholding.pk).update(is_withdrawn=True)
        Dataset.objects.filter(pk=dataset_id).update(withheld_count=F("withheld_count") + int(is_new))


class Migration(migrations.Migration):
    dependencies = [("queues", "0005_fill_turns_accounts_and_urls"), ("datasets", "0007_gate")]

    operations = [migrations.RunPython(withhold_withdrawn, migrations.RunPython.noop)]
