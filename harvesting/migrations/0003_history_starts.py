from typing import Any

from django.db import migrations
from django.db.models import F, OuterRef, Subquery
from django.db.models.functions import Coalesce


def start_history(apps: Any, _: Any) -> None:
    """No version was kept before, so history starts now. Each harvest ended where the next one began."""
    datasets, harvests = apps.get_model("datasets", "Dataset").objects, apps.get_model("harvesting", "Harvest").objects
    datasets.update(history_start=F("last_change"))
    following = harvests.filter(dataset=OuterRef("dataset"), number__gt=OuterRef("number")).order_by("number")
    latest = datasets.filter(pk=OuterRef("dataset")).values("last_change")
    ends = Coalesce(Subquery(following.values("first_change")[:1]), Subquery(latest))
    harvests.exclude(state="running").update(last_change=ends)


class Migration(migrations.Migration):
    dependencies = [("harvesting", "0002_history"), ("datasets", "0002_history")]
    operations = [migrations.RunPython(start_history, migrations.RunPython.noop)]
