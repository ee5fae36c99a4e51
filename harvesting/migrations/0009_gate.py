from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("datasets", "0007_gate"),
        ("harvesting", "0008_lacks_only_failed"),
    ]

    operations = [
        migrations.AddField(
            model_name="harvest",
            name="is_held",
            field=models.BooleanField(db_default=False, default=False, help_text="Its changes wait at the gate."),
        ),
        migrations.AddField(
            model_name="source",
            name="released_options",
            field=models.JSONField(
                editable=False,
                help_text="Of a derived dataset: those that its last sound state was made with.",
                null=True,
            ),
        ),
        migrations.AlterField(
            model_name="input",
            name="offered",
            field=models.BigIntegerField(
                help_text="The position up to which the last run was to read. Null: there has been no run.", null=True
            ),
        ),
        migrations.AddIndex(
            model_name="harvest",
            index=models.Index(condition=models.Q(("is_held", True)), fields=["dataset"], name="harvest_held"),
        ),
    ]
