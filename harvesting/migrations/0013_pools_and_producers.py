from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("harvesting", "0012_plain_minutes")]

    operations = [
        migrations.RemoveIndex("harvest", "harvest_running"),
        migrations.RemoveIndex("page", "page_due"),
        migrations.RemoveConstraint("visit", "one_visit"),
        migrations.RenameModel("Origin", "Pool"),
        migrations.RenameField("harvest", "origin", "pool"),
        migrations.RenameField("visit", "origin", "pool"),
        migrations.RenameField("page", "other_origin", "other_pool"),
        migrations.RenameField("source", "habits", "quirks"),
        migrations.RenameField("source", "released_options", "released_selection"),
        # The next migration writes JSON into these, and the one after it changes their type.
        migrations.AlterField("harvest", "error", models.TextField(null=True)),
        migrations.AlterField("harvest", "trouble", models.TextField(null=True)),
        migrations.AlterField("attempt", "error", models.TextField(null=True)),
        migrations.AlterField("page", "error", models.TextField(null=True)),
        migrations.AlterField("source", "error", models.TextField(null=True)),
        migrations.AddField(
            model_name="harvest",
            name="came_twice",
            field=models.JSONField(default=dict, help_text="The list's pass, for each id that came in two forms."),
        ),
        migrations.AddField(
            model_name="harvest",
            name="producer",
            field=models.CharField(
                choices=[("remote", "Remote"), ("derived", "Derived"), ("undo", "Undo")],
                default="remote",
                max_length=20,
            ),
        ),
        migrations.AddField(
            model_name="pool",
            name="resource",
            field=models.CharField(
                choices=[("server", "Server"), ("file", "File"), ("cores", "Cores"), ("database", "Database")],
                default="server",
                max_length=20,
            ),
        ),
        migrations.AddField(
            model_name="source",
            name="hides_edits",
            field=models.BooleanField(default=False, editable=False, help_text="It edits without changing datestamps."),
        ),
        migrations.AddField(
            model_name="source",
            name="samples_taken",
            field=models.IntegerField(default=0, editable=False, help_text="Pages whose content audits have compared."),
        ),
        migrations.AlterField(
            model_name="harvest",
            name="facts",
            field=models.JSONField(
                default=dict, help_text="The producer's or its protocol's own memory, as a dataclass's JSON."
            ),
        ),
        migrations.AlterField(
            model_name="page",
            name="notes",
            field=models.JSONField(default=dict, help_text="A `steps.Notes` of the kind that its protocol uses."),
        ),
        migrations.AlterField(
            model_name="page",
            name="other_pool",
            field=models.BigIntegerField(default=0, help_text="The id of the pool that it waits in. 0: its harvest's."),
        ),
        migrations.AlterField(
            model_name="pool",
            name="last_served",
            field=models.BigIntegerField(default=0, help_text="The harvest that got the last slot."),
        ),
        migrations.AlterField(
            model_name="pool",
            name="name",
            field=models.CharField(help_text="For a server: its scheme, host and port.", max_length=300, unique=True),
        ),
        migrations.AlterField(
            model_name="source",
            name="released_selection",
            field=models.JSONField(
                editable=False, help_text="The settings that its last sound state was made with.", null=True
            ),
        ),
        migrations.AlterField(
            model_name="source",
            name="audit_every",
            field=models.CharField(
                blank=True,
                default="7d",
                help_text="Compare all identifiers with the copy at least this often.",
                max_length=20,
            ),
        ),
        migrations.AlterField(
            model_name="source",
            name="mail_to",
            field=models.TextField(blank=True, help_text="Addresses separated by commas."),
        ),
        migrations.AlterField(
            model_name="source",
            name="retry_interval_minutes",
            field=models.FloatField(
                blank=True,
                help_text="Between attempts.",
                null=True,
                validators=[MinValueValidator(0), MaxValueValidator(50000)],
            ),
        ),
        migrations.AddIndex(
            model_name="harvest",
            index=models.Index(condition=models.Q(("state", "running")), fields=["pool"], name="harvest_running"),
        ),
        migrations.AddIndex(
            model_name="page",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)),
                fields=["harvest", "other_pool", "rank", "id"],
                name="page_due",
            ),
        ),
        migrations.AddConstraint(
            model_name="visit",
            constraint=models.UniqueConstraint(fields=("harvest", "pool"), name="one_visit"),
        ),
    ]
