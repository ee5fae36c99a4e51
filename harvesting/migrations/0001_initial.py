import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import harvesting.models.source


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("datasets", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Origin",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=300, unique=True)),
                (
                    "not_before",
                    models.DateTimeField(help_text="No request starts sooner: Retry-After, or the pause.", null=True),
                ),
                (
                    "pause_seconds",
                    models.FloatField(default=0, help_text="The longest pause of the harvests that are running."),
                ),
                (
                    "caution",
                    models.IntegerField(
                        default=0, help_text="Requests that must still succeed, one at a time, after a 429."
                    ),
                ),
                (
                    "share",
                    models.IntegerField(
                        default=0, help_text="Its part of the worker slots while others want them. 0: all."
                    ),
                ),
                (
                    "last_served",
                    models.BigIntegerField(default=0, help_text="The harvest that got the last connection."),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Harvest",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.IntegerField(help_text="Rises within the dataset.")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("running", "Running"),
                            ("completed", "Completed"),
                            ("incomplete", "Incomplete"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="running",
                        max_length=20,
                    ),
                ),
                ("attempt", models.IntegerField(default=1)),
                ("started_at", models.DateTimeField()),
                ("finished_at", models.DateTimeField(null=True)),
                ("updated_at", models.DateTimeField()),
                (
                    "is_full",
                    models.BooleanField(
                        default=False,
                        help_text="It lists everything, so it may delete by absence.",
                        verbose_name="full",
                    ),
                ),
                ("is_forced", models.BooleanField(default=False, help_text="A full harvest was asked for.")),
                (
                    "only_failed",
                    models.BooleanField(default=False, help_text="It retries the failed records and nothing else."),
                ),
                ("allow_deletions", models.BooleanField(default=False)),
                ("start", models.DateTimeField(null=True, verbose_name="from")),
                ("until", models.DateTimeField(null=True)),
                ("mark", models.JSONField(help_text="The source's mark when it started.", null=True)),
                (
                    "first_change",
                    models.BigIntegerField(default=0, help_text="The dataset's last change when it started."),
                ),
                ("records_before", models.BigIntegerField(default=0)),
                (
                    "had_failed_records",
                    models.BooleanField(default=False, help_text="Some were on file when it started."),
                ),
                ("added", models.BigIntegerField(default=0)),
                ("changed", models.BigIntegerField(default=0)),
                ("unchanged", models.BigIntegerField(default=0)),
                ("deleted", models.BigIntegerField(default=0)),
                ("failed", models.BigIntegerField(default=0)),
                (
                    "distinct",
                    models.BigIntegerField(
                        default=0, help_text="Identifiers stored or confirmed, tombstones included."
                    ),
                ),
                ("total", models.BigIntegerField(help_text="As the source announced it.", null=True)),
                ("pages_done", models.IntegerField(default=0)),
                ("total_pages", models.IntegerField(null=True)),
                ("recoveries_submitted", models.IntegerField(default=0)),
                ("recoveries_processed", models.IntegerField(default=0)),
                ("phase", models.CharField(default="Starting", max_length=100)),
                ("trouble", models.TextField(blank=True, help_text="The latest failed request, until one succeeds.")),
                ("warnings", models.JSONField(default=list)),
                (
                    "error",
                    models.TextField(
                        blank=True, help_text="Why it failed, or what is missing. Set while running, it halts."
                    ),
                ),
                ("facts", models.JSONField(default=dict, help_text="The protocol's own memory.")),
                (
                    "verdict",
                    models.JSONField(help_text="The protocol's, kept while failed records are tried again.", null=True),
                ),
                (
                    "failing_pages",
                    models.IntegerField(default=0, help_text="Pages that have failed since one last succeeded."),
                ),
                ("not_before", models.DateTimeField(help_text="No page starts sooner, nor does a retry.", null=True)),
                ("is_blocking", models.BooleanField(default=False, help_text="Waiting cannot mend its error.")),
                ("is_resumable", models.BooleanField(default=True)),
                ("resumed_at", models.DateTimeField(help_text="When the present attempt began.")),
                ("resumed_with", models.BigIntegerField(default=0, help_text="`distinct` at that moment.")),
                (
                    "dataset",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="harvests", to="datasets.dataset"
                    ),
                ),
                (
                    "replaces",
                    models.ForeignKey(
                        help_text="One that went stale.",
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="harvesting.harvest",
                    ),
                ),
                (
                    "origin",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="harvests", to="harvesting.origin"
                    ),
                ),
            ],
            options={
                "ordering": ["-id"],
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Page",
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
                ("kind", models.CharField(max_length=30)),
                ("chain", models.CharField(max_length=300)),
                ("number", models.IntegerField()),
                ("position", models.JSONField()),
                ("rank", models.SmallIntegerField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("done", "Done"),
                            ("rescued", "Rescued"),
                            ("skipped", "Skipped"),
                            ("failed", "Failed"),
                        ],
                        default="pending",
                        max_length=20,
                    ),
                ),
                (
                    "failures",
                    models.IntegerField(default=0, help_text="Requests that failed in this attempt of the harvest."),
                ),
                ("waits", models.IntegerField(default=0, help_text="Times that it was told to come back later.")),
                ("url", models.TextField(blank=True, verbose_name="URL")),
                ("error", models.TextField(blank=True)),
                ("records", models.IntegerField(default=0)),
                ("repeated", models.IntegerField(default=0, help_text="Records that its chain had given before.")),
                ("notes", models.JSONField(default=dict)),
                (
                    "harvest",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="pages",
                        to="harvesting.harvest",
                    ),
                ),
            ],
            options={
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Source",
            fields=[
                (
                    "dataset",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="source",
                        serialize=False,
                        to="datasets.dataset",
                    ),
                ),
                (
                    "type",
                    models.CharField(
                        choices=harvesting.models.source.protocol_choices, default="oai-pmh", max_length=30
                    ),
                ),
                ("url", models.TextField(verbose_name="URL")),
                ("options", models.JSONField(blank=True, default=dict, help_text="Those that the protocol declares.")),
                ("encrypted_credentials", models.TextField(blank=True, editable=False)),
                (
                    "is_local_file",
                    models.BooleanField(default=False, editable=False, help_text="A path from the command line."),
                ),
                (
                    "connections",
                    models.IntegerField(
                        default=2,
                        help_text="Requests open at once.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(64),
                        ],
                    ),
                ),
                (
                    "pause_seconds",
                    models.FloatField(
                        default=0,
                        help_text="Least time between requests.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(240),
                        ],
                    ),
                ),
                (
                    "continue_on_error",
                    models.BooleanField(default=False, help_text="Break a page that stays bad into single records."),
                ),
                (
                    "error_threshold",
                    models.FloatField(
                        default=10,
                        help_text="Fail once this percentage of records has. 0: no limit.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                (
                    "every",
                    models.CharField(
                        blank=True, help_text="Harvest at this interval, such as 15m, 6h, 1d or 2w.", max_length=20
                    ),
                ),
                (
                    "crontab",
                    models.CharField(blank=True, help_text="Or at these times, such as 30 2 * * 1-5.", max_length=200),
                ),
                (
                    "full_every",
                    models.IntegerField(
                        default=0,
                        help_text="Make every Nth harvest a full one. 0: never.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                    ),
                ),
                ("next_harvest_at", models.DateTimeField(db_index=True, editable=False, null=True)),
                (
                    "retry_interval_minutes",
                    models.FloatField(
                        blank=True,
                        help_text="Between attempts. Blank: the site's setting.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(50000),
                        ],
                    ),
                ),
                (
                    "retry_backoff",
                    models.FloatField(
                        default=1,
                        help_text="Each interval is this many times the last.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(10),
                        ],
                        verbose_name="retry back-off",
                    ),
                ),
                (
                    "max_attempts",
                    models.IntegerField(
                        default=0,
                        help_text="Stop retrying after this many failures. 0: never.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                    ),
                ),
                (
                    "mail_after",
                    models.IntegerField(
                        default=3,
                        help_text="Send mail after this many failures in a row. 0: never.",
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100000),
                        ],
                    ),
                ),
                (
                    "mail_to",
                    models.TextField(
                        blank=True, help_text="Addresses separated by commas. Blank: the site's operators."
                    ),
                ),
                (
                    "failures",
                    models.IntegerField(default=0, editable=False, help_text="Failed attempts since the last success."),
                ),
                ("retry_at", models.DateTimeField(db_index=True, editable=False, null=True)),
                ("last_attempt_at", models.DateTimeField(editable=False, null=True)),
                ("error", models.TextField(blank=True, editable=False)),
                ("mark", models.JSONField(editable=False, help_text="Where the next increment starts.", null=True)),
                (
                    "increments",
                    models.IntegerField(default=0, editable=False, help_text="Harvests since the last full one."),
                ),
                ("harvest_count", models.IntegerField(default=0, editable=False)),
                (
                    "last_harvest",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="harvesting.harvest",
                    ),
                ),
            ],
            options={
                "ordering": ["dataset__name"],
                "default_permissions": (),
                "permissions": [
                    ("run_harvest", "Can start, cancel and retry harvests"),
                    ("load_holdings", "Can start a holdings load"),
                    ("view_holdings_status", "Can view the status of a holdings load"),
                ],
            },
        ),
        migrations.CreateModel(
            name="FailedRecord",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.BinaryField(help_text="As Record's, from the identifier or else the position.")),
                ("identifier", models.TextField(blank=True)),
                ("position", models.TextField(blank=True)),
                ("url", models.TextField(blank=True, verbose_name="URL")),
                ("error", models.TextField()),
                ("raw", models.BinaryField(help_text="Whatever came.")),
                ("is_new", models.BooleanField(default=True, help_text="It had not failed before this attempt began.")),
                ("first_failed_at", models.DateTimeField(auto_now_add=True)),
                ("last_failed_at", models.DateTimeField(auto_now=True)),
                (
                    "dataset",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="failed_records",
                        to="datasets.dataset",
                    ),
                ),
                (
                    "harvest",
                    models.ForeignKey(
                        help_text="The latest.",
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="failed_records",
                        to="harvesting.harvest",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "default_permissions": ("view",),
                "constraints": [models.UniqueConstraint(fields=("key",), name="failed_record_key")],
            },
        ),
        migrations.CreateModel(
            name="Attempt",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.IntegerField()),
                (
                    "trigger",
                    models.CharField(
                        choices=[("person", "Person"), ("schedule", "Schedule"), ("retry", "Retry")], max_length=20
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("running", "Running"),
                            ("completed", "Completed"),
                            ("incomplete", "Incomplete"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="running",
                        max_length=20,
                    ),
                ),
                ("started_at", models.DateTimeField()),
                ("finished_at", models.DateTimeField(null=True)),
                ("error", models.TextField(blank=True)),
                (
                    "harvest",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="attempts", to="harvesting.harvest"
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "default_permissions": (),
                "constraints": [models.UniqueConstraint(fields=("harvest", "number"), name="attempt_number")],
            },
        ),
        migrations.AddIndex(
            model_name="harvest",
            index=models.Index(condition=models.Q(("state", "running")), fields=["origin"], name="harvest_running"),
        ),
        migrations.AddConstraint(
            model_name="harvest",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state", "running")), fields=("dataset",), name="one_running_harvest"
            ),
        ),
        migrations.AddConstraint(
            model_name="harvest",
            constraint=models.UniqueConstraint(fields=("dataset", "number"), name="harvest_number"),
        ),
        migrations.AddIndex(
            model_name="page",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["harvest", "rank", "id"], name="page_due"
            ),
        ),
        migrations.AddIndex(
            model_name="page",
            index=models.Index(
                condition=models.Q(("queued_at__isnull", False)), fields=["harvest"], name="page_queued"
            ),
        ),
        migrations.AddConstraint(
            model_name="page",
            constraint=models.UniqueConstraint(fields=("harvest", "chain", "number"), name="page_step"),
        ),
    ]
