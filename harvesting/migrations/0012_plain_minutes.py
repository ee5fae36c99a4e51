import re
from typing import Any

from django.db import migrations


def spell_minutes_plainly(apps: Any, editor: Any) -> None:
    """1M and 1ms are refused from now on. Both have meant minutes, and the schedules go on as they ran."""
    sources = apps.get_model("harvesting", "Source").objects
    for column in ("every", "audit_every"):
        for text in set(sources.values_list(column, flat=True)):
            if found := re.fullmatch(r"\s*([0-9.]+)\s*ms?\s*", text, re.I):
                sources.filter(**{column: text}).update(**{column: f"{found[1]}m"})


class Migration(migrations.Migration):
    dependencies = [("harvesting", "0011_clashes")]

    operations = [migrations.RunPython(spell_minutes_plainly, migrations.RunPython.noop)]
