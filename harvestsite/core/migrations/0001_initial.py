from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                ("name", models.CharField(max_length=50, primary_key=True, serialize=False)),
                ("at", models.DateTimeField()),
            ],
            options={
                "permissions": [("view_metrics", "Can view metrics and health")],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Mail",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "due_at",
                    models.DateTimeField(
                        editable=False, help_text="Work is wanted from then on. Null: at rest.", null=True
                    ),
                ),
                (
                    "queued_at",
                    models.DateTimeField(
                        editable=False, help_text="A message is out, or is being worked on.", null=True
                    ),
                ),
                ("lease_token", models.CharField(default="", editable=False, max_length=100)),
                ("lease_expires_at", models.DateTimeField(editable=False, null=True)),
                (
                    "claims",
                    models.PositiveIntegerField(default=0, editable=False, help_text="Claims since the last release."),
                ),
                ("subject", models.TextField()),
                ("body", models.TextField()),
                ("recipients", models.JSONField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("sent_at", models.DateTimeField(null=True)),
                ("failures", models.PositiveIntegerField(default=0)),
                ("error", models.TextField(blank=True)),
            ],
            options={
                "abstract": False,
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="mail_due")
                ],
            },
        ),
    ]
