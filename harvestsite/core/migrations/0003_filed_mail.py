import os
from typing import Any

from django.db import migrations


def mark(apps: Any, schema_editor: Any) -> None:
    """A site that has no mail server now is taken to have had none."""
    if not os.environ.get("HARVESTSITE_SMTP_URL", "").strip():
        apps.get_model("core", "Mail").objects.exclude(sent_at=None).update(is_filed=True)


class Migration(migrations.Migration):
    dependencies = [("core", "0002_mail_delivery")]

    operations = [migrations.RunPython(mark, migrations.RunPython.noop)]
