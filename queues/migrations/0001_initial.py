import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import queues.models.batch
import queues.models.job
import queues.models.profile


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("datasets", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Profile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        max_length=100,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A\\w[\\w.-]*\\Z",
                                "A name has only letters, digits, dots, hyphens and underscores, and starts with no dot or hyphen.",
                            )
                        ],
                    ),
                ),
                (
                    "minter",
                    models.CharField(choices=[("local", "Local"), ("ezid", "EZID")], default="local", max_length=10),
                ),
                (
                    "shoulder",
                    models.CharField(
                        default="ark:/99999/fk4",
                        max_length=100,
                        validators=[queues.models.profile.validate_shoulder],
                        verbose_name="ARK shoulder",
                    ),
                ),
                (
                    "priority",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        help_text="From 0 (first) to 99. Left empty, smaller batches go first.",
                        null=True,
                        validators=[django.core.validators.MaxValueValidator(99)],
                    ),
                ),
                (
                    "callback_url",
                    models.CharField(
                        blank=True,
                        help_text="Each job's end is posted to this address, followed by /mc/ and the job's id.",
                        max_length=2000,
                        validators=[queues.models.profile.validate_callback_url],
                        verbose_name="callback URL",
                    ),
                ),
                (
                    "mail_recipients",
                    models.TextField(
                        blank=True,
                        help_text="Addresses for each batch's report, separated by commas.",
                        validators=[queues.models.profile.validate_addresses],
                    ),
                ),
                (
                    "on_hold",
                    models.BooleanField(
                        default=False, help_text="New batches and jobs wait until a person releases them."
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "dataset",
                    models.ForeignKey(
                        help_text="Gets a Dublin Core record per object.",
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="profiles",
                        to="datasets.dataset",
                    ),
                ),
                (
                    "depositors",
                    models.ManyToManyField(blank=True, related_name="ingest_profiles", to=settings.AUTH_USER_MODEL),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Batch",
            fields=[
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
                ("submitter", models.TextField()),
                (
                    "operation",
                    models.CharField(choices=[("add", "Add"), ("update", "Update")], default="add", max_length=10),
                ),
                ("payload_filename", models.TextField(verbose_name="payload file name")),
                ("payload_size", models.PositiveBigIntegerField(blank=True, null=True)),
                ("digest_type", models.TextField(blank=True)),
                ("digest_value", models.TextField(blank=True)),
                ("ark", models.CharField(blank=True, max_length=255, verbose_name="ARK")),
                ("local_ids", models.JSONField(blank=True, default=list)),
                ("title", models.TextField(blank=True)),
                ("creator", models.TextField(blank=True)),
                ("date", models.TextField(blank=True)),
                ("error_message", models.TextField(blank=True)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("state_changed_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "id",
                    models.CharField(
                        default=queues.models.batch.new_batch_id,
                        editable=False,
                        max_length=40,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("held", "Held"),
                            ("processing", "Processing"),
                            ("reporting", "Reporting"),
                            ("update_reporting", "Update Reporting"),
                            ("completed", "Completed"),
                            ("failed", "Failed"),
                            ("deleted", "Deleted"),
                        ],
                        default="pending",
                        editable=False,
                        max_length=20,
                    ),
                ),
                (
                    "manifest_type",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("file", "File"),
                            ("container", "Container"),
                            ("object-manifest", "Object Manifest"),
                            ("single-file-batch-manifest", "Single File Batch Manifest"),
                            ("container-batch-manifest", "Container Batch Manifest"),
                            ("batch-manifest", "Batch Manifest"),
                        ],
                        help_text="Empty until a manifest of unstated type is read.",
                        max_length=30,
                    ),
                ),
                ("payload_sha512", models.CharField(editable=False, max_length=128)),
                (
                    "response_type",
                    models.CharField(
                        choices=[("xml", "XML"), ("json", "JSON"), ("turtle", "Turtle")], default="xml", max_length=10
                    ),
                ),
                (
                    "notification",
                    models.TextField(blank=True, help_text="Addresses for the report, beside the profile's."),
                ),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        help_text="The account that submitted it. The submitter is whoever that account named.",
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="ingest_batches",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "profile",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="batches", to="queues.profile"
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "batches",
                "ordering": ["-created_at"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="StoredObject",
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
                (
                    "ark",
                    models.CharField(
                        blank=True,
                        help_text="Null until EZID has minted it.",
                        max_length=255,
                        null=True,
                        unique=True,
                        verbose_name="ARK",
                    ),
                ),
                (
                    "minter",
                    models.CharField(
                        blank=True,
                        choices=[("local", "Local"), ("ezid", "EZID")],
                        help_text="Empty if the ARK was supplied.",
                        max_length=10,
                    ),
                ),
                (
                    "head",
                    models.PositiveIntegerField(
                        default=0, help_text="The newest recorded version; 0 until there is one."
                    ),
                ),
                ("title", models.TextField(blank=True)),
                (
                    "locked_by",
                    models.CharField(
                        blank=True,
                        editable=False,
                        help_text="The job that may write to it, while that is Processing.",
                        max_length=40,
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("fixity_checked_at", models.DateTimeField(editable=False, null=True)),
                (
                    "fixity_problems",
                    models.JSONField(default=list, editable=False, help_text="What the last check found wrong."),
                ),
                (
                    "profile",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="stored_objects", to="queues.profile"
                    ),
                ),
            ],
            options={
                "verbose_name": "object",
                "ordering": ["-id"],
                "abstract": False,
                "default_permissions": ("view", "change"),
            },
        ),
        migrations.CreateModel(
            name="LocalId",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("value", models.CharField(max_length=255)),
                (
                    "profile",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="queues.profile",
                    ),
                ),
                (
                    "stored_object",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="local_ids", to="queues.storedobject"
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Job",
            fields=[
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
                ("submitter", models.TextField()),
                (
                    "operation",
                    models.CharField(choices=[("add", "Add"), ("update", "Update")], default="add", max_length=10),
                ),
                ("payload_filename", models.TextField(verbose_name="payload file name")),
                ("payload_size", models.PositiveBigIntegerField(blank=True, null=True)),
                ("digest_type", models.TextField(blank=True)),
                ("digest_value", models.TextField(blank=True)),
                ("ark", models.CharField(blank=True, max_length=255, verbose_name="ARK")),
                ("local_ids", models.JSONField(blank=True, default=list)),
                ("title", models.TextField(blank=True)),
                ("creator", models.TextField(blank=True)),
                ("date", models.TextField(blank=True)),
                ("error_message", models.TextField(blank=True)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("state_changed_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "id",
                    models.CharField(
                        default=queues.models.job.new_job_id,
                        editable=False,
                        max_length=40,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("position", models.PositiveIntegerField(default=1, help_text="Its place in the batch, from 1.")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("held", "Held"),
                            ("estimating", "Estimating"),
                            ("provisioning", "Provisioning"),
                            ("downloading", "Downloading"),
                            ("processing", "Processing"),
                            ("recording", "Recording"),
                            ("notify", "Notify"),
                            ("completed", "Completed"),
                            ("failed", "Failed"),
                            ("deleted", "Deleted"),
                        ],
                        default="pending",
                        editable=False,
                        max_length=20,
                    ),
                ),
                (
                    "last_successful_state",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("pending", "Pending"),
                            ("held", "Held"),
                            ("estimating", "Estimating"),
                            ("provisioning", "Provisioning"),
                            ("downloading", "Downloading"),
                            ("processing", "Processing"),
                            ("recording", "Recording"),
                            ("notify", "Notify"),
                            ("completed", "Completed"),
                            ("failed", "Failed"),
                            ("deleted", "Deleted"),
                        ],
                        editable=False,
                        max_length=20,
                    ),
                ),
                (
                    "reported_state",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("pending", "Pending"),
                            ("held", "Held"),
                            ("estimating", "Estimating"),
                            ("provisioning", "Provisioning"),
                            ("downloading", "Downloading"),
                            ("processing", "Processing"),
                            ("recording", "Recording"),
                            ("notify", "Notify"),
                            ("completed", "Completed"),
                            ("failed", "Failed"),
                            ("deleted", "Deleted"),
                        ],
                        editable=False,
                        help_text="Its state in the batch's last mail.",
                        max_length=20,
                    ),
                ),
                ("priority", models.PositiveSmallIntegerField(help_text="From 0 (first) to 99.")),
                ("payload_url", models.TextField(verbose_name="payload URL")),
                (
                    "payload_type",
                    models.CharField(
                        choices=[
                            ("file", "File"),
                            ("container", "Container"),
                            ("object-manifest", "Object Manifest"),
                            ("single-file-batch-manifest", "Single File Batch Manifest"),
                            ("container-batch-manifest", "Container Batch Manifest"),
                            ("batch-manifest", "Batch Manifest"),
                        ],
                        max_length=30,
                    ),
                ),
                (
                    "payload_version",
                    models.CharField(blank=True, help_text="Of Checkm, if it came from a manifest.", max_length=20),
                ),
                ("retry_count", models.PositiveIntegerField(default=0, help_text="How often a person has resumed it.")),
                ("reported_retry_count", models.PositiveIntegerField(default=0, editable=False)),
                (
                    "failures",
                    models.PositiveIntegerField(
                        default=0, editable=False, help_text="Failed tries at the present step."
                    ),
                ),
                ("space_needed", models.PositiveBigIntegerField(default=0, help_text="Bytes.")),
                (
                    "resource_to_provision",
                    models.TextField(blank=True, help_text="What it is waiting for, if anything."),
                ),
                (
                    "version",
                    models.PositiveIntegerField(blank=True, help_text="The version that it stored.", null=True),
                ),
                (
                    "batch",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="jobs",
                        to="queues.batch",
                    ),
                ),
                (
                    "stored_object",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="jobs",
                        to="queues.storedobject",
                    ),
                ),
            ],
            options={
                "ordering": ["created_at", "position"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Transition",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("from_state", models.CharField(blank=True, help_text="Empty when it was made.", max_length=20)),
                ("to_state", models.CharField(max_length=20)),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("actor", models.TextField(help_text='A person, or "worker".')),
                ("reason", models.TextField()),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="transitions",
                        to="queues.batch",
                    ),
                ),
                (
                    "job",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="transitions",
                        to="queues.job",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Version",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("file_count", models.PositiveIntegerField()),
                ("size", models.PositiveBigIntegerField()),
                ("created_at", models.DateTimeField()),
                (
                    "job",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="stored_version", to="queues.job"
                    ),
                ),
                (
                    "stored_object",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="versions",
                        to="queues.storedobject",
                    ),
                ),
            ],
            options={
                "ordering": ["number"],
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="StoredFile",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("path", models.TextField(help_text="Begins with producer/ or system/.")),
                ("size", models.PositiveBigIntegerField()),
                ("sha512", models.CharField(max_length=128)),
                ("mime_type", models.CharField(max_length=255, verbose_name="MIME type")),
                ("content_path", models.TextField(help_text="Where the bytes are, below the object's folder.")),
                (
                    "version",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="files", to="queues.version"
                    ),
                ),
            ],
            options={
                "verbose_name": "file",
                "ordering": ["path"],
                "default_permissions": ("view",),
            },
        ),
        migrations.AddIndex(
            model_name="batch",
            index=models.Index(condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="batch_due"),
        ),
        migrations.AddIndex(
            model_name="batch",
            index=models.Index(fields=["state"], name="batch_state"),
        ),
        migrations.AddIndex(
            model_name="batch",
            index=models.Index(fields=["created_at"], name="batch_created"),
        ),
        migrations.AddIndex(
            model_name="storedobject",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="storedobject_due"
            ),
        ),
        migrations.AddConstraint(
            model_name="localid",
            constraint=models.UniqueConstraint(fields=("profile", "value"), name="one_object_per_local_id"),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="job_due"),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(fields=["state"], name="job_state"),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(fields=["created_at", "position"], name="job_created"),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False), ("queued_at__isnull", True)),
                fields=["priority", "created_at", "position"],
                name="job_by_priority",
            ),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False), ("queued_at__isnull", True)),
                fields=["created_at", "position"],
                name="job_by_age",
            ),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(
                condition=models.Q(("queued_at__isnull", False)), fields=["queued_at"], name="job_in_flight"
            ),
        ),
        migrations.AddConstraint(
            model_name="job",
            constraint=models.UniqueConstraint(fields=("batch", "position"), name="one_job_per_row"),
        ),
        migrations.AddIndex(
            model_name="transition",
            index=models.Index(fields=["batch", "job"], name="transition_of_batch"),
        ),
        migrations.AddIndex(
            model_name="transition",
            index=models.Index(fields=["job"], name="transition_of_job"),
        ),
        migrations.AddConstraint(
            model_name="version",
            constraint=models.UniqueConstraint(fields=("stored_object", "number"), name="one_version_per_number"),
        ),
    ]
