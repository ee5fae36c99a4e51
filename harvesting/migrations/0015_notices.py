from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("harvesting", "0014_fill_typed_columns")]

    operations = [
        migrations.AlterField(
            model_name="attempt",
            name="error",
            field=models.JSONField(null=True),
        ),
        migrations.AlterField(
            model_name="failedreply",
            name="error",
            field=models.JSONField(),
        ),
        migrations.AlterField(
            model_name="harvest",
            name="checkpoint",
            field=models.JSONField(help_text="What an undo goes back to."),
        ),
        migrations.AlterField(
            model_name="harvest",
            name="error",
            field=models.JSONField(
                help_text="Why it failed, or what is missing. Set while running, it halts.", null=True
            ),
        ),
        migrations.AlterField(
            model_name="harvest",
            name="trouble",
            field=models.JSONField(help_text="The latest failed request, until one succeeds.", null=True),
        ),
        migrations.AlterField(
            model_name="page",
            name="error",
            field=models.JSONField(null=True),
        ),
        migrations.AlterField(
            model_name="source",
            name="error",
            field=models.JSONField(editable=False, null=True),
        ),
    ]
