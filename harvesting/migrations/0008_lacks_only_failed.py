from typing import Any

from django.db import migrations

ONLY_FAILED = r"^[0-9,]+ records? failed; `harvestsite errors [^ ]+` says why\.$"


def mark(apps: Any, schema_editor: Any) -> None:
    """So that acknowledging takes effect before the next harvest."""
    harvests = apps.get_model("harvesting", "Harvest").objects
    harvests.filter(state="incomplete", error__regex=ONLY_FAILED).update(lacks_only_failed=True)


class Migration(migrations.Migration):
    dependencies = [("harvesting", "0007_replies_and_acknowledgements")]

    operations = [migrations.RunPython(mark, migrations.RunPython.noop)]
