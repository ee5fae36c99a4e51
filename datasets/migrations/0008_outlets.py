from typing import Any

from django.db import migrations, models


def messages_to_notices(apps: Any, _: Any) -> None:
    indexes = apps.get_model("datasets", "Index").objects
    for pk, message in list(indexes.exclude(message="").values_list("pk", "message")):
        indexes.filter(pk=pk).update(error={"cause": message})


class Migration(migrations.Migration):
    dependencies = [("datasets", "0007_gate")]

    operations = [
        migrations.RemoveIndex("remains", "remains_due"),
        migrations.RenameModel("Remains", "DeletedDataset"),
        migrations.AlterModelOptions("deleteddataset", {"default_permissions": ()}),
        migrations.AddIndex(
            model_name="deleteddataset",
            index=models.Index(condition=models.Q(due_at__isnull=False), fields=["due_at"], name="deleteddataset_due"),
        ),
        migrations.AlterField(
            model_name="dataset",
            name="solr_preset",
            field=models.CharField(
                blank=True, db_default="", default="", help_text="Whose field names Solr gets.", max_length=20
            ),
        ),
        migrations.AlterField("index", "target", models.CharField(help_text="The outlet's name.", max_length=30)),
        migrations.AddField("index", "error", models.JSONField(null=True)),
        migrations.RunPython(messages_to_notices),
        migrations.RemoveField("index", "message"),
    ]
