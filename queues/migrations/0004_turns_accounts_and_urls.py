import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("queues", "0003_secrets_and_hyphens"),
    ]

    operations = [
        migrations.CreateModel(
            name="Turn",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(blank=True, help_text="A local id, or an ARK without hyphens.", max_length=255),
                ),
                (
                    "place",
                    models.CharField(
                        help_text="The job's own, so that one index finds the job before it.", max_length=40
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="batch",
            name="account",
            field=models.TextField(default="", editable=False, help_text="That account's name, which outlasts it."),
        ),
        migrations.AddField(
            model_name="job",
            name="encrypted_url",
            field=models.TextField(blank=True, editable=False, help_text="The whole of it, if it has secrets."),
        ),
        migrations.AddField(
            model_name="job",
            name="waits_for",
            field=models.CharField(
                editable=False, help_text="The earlier batch or job, if it waits for one.", max_length=40, null=True
            ),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(
                condition=models.Q(("waits_for__isnull", False)), fields=["waits_for"], name="job_in_line"
            ),
        ),
        migrations.AddField(
            model_name="turn",
            name="job",
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name="turns", to="queues.job"),
        ),
        migrations.AddField(
            model_name="turn",
            name="profile",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="queues.profile"
            ),
        ),
        migrations.AddIndex(
            model_name="turn",
            index=models.Index(fields=["profile", "name", "place"], name="turn_in_line"),
        ),
    ]
