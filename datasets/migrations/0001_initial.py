import uuid

import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

import datasets.models.indexing

# The full-text index, which models cannot describe. The extra token characters are the marks of datasets.search.words.
TOKENIZER = "ascii tokenchars '^@#='"
CREATE = {
    "sqlite": [
        "CREATE VIRTUAL TABLE datasets_searchwords "
        f"""USING fts5(words, content='', columnsize=0, tokenize="{TOKENIZER}")""",
        # Ranking looks up thousands of scattered entries, and would otherwise read a page of words for each.
        "CREATE INDEX datasets_searchrank ON datasets_searchentry (record_id, dataset_id, title_length)",
    ],
    "postgresql": ["CREATE INDEX datasets_searchwords ON datasets_searchentry USING gin (words)"],
}
DROP = {
    "sqlite": ["DROP TABLE datasets_searchwords", "DROP INDEX datasets_searchrank"],
    "postgresql": ["DROP INDEX datasets_searchwords"],
}


def create_search_index(_apps: object, editor: BaseDatabaseSchemaEditor) -> None:
    for statement in CREATE[editor.connection.vendor]:
        editor.execute(statement)


def drop_search_index(_apps: object, editor: BaseDatabaseSchemaEditor) -> None:
    for statement in DROP[editor.connection.vendor]:
        editor.execute(statement)


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Dataset",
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
                ("title", models.CharField(blank=True, max_length=300)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("idle", "Idle"),
                            ("harvesting", "Harvesting"),
                            ("retrying", "Retrying"),
                            ("error", "Error"),
                        ],
                        default="idle",
                        editable=False,
                        max_length=20,
                    ),
                ),
                ("record_count", models.BigIntegerField(default=0, editable=False, help_text="Live records.")),
                (
                    "last_change",
                    models.BigIntegerField(default=0, editable=False, help_text="The highest `change` of its records."),
                ),
                ("last_success_at", models.DateTimeField(editable=False, null=True)),
                ("solr_url", models.TextField(blank=True, verbose_name="Solr URL")),
                ("custom_fields", models.JSONField(blank=True, default=dict)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                (
                    "updated_at",
                    models.DateTimeField(editable=False, help_text="When a record last changed.", null=True),
                ),
            ],
            options={
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Index",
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
                ("dataset_number", models.BigIntegerField(help_text="The dataset's id, kept for when it is gone.")),
                ("dataset_name", models.TextField(help_text="The name in the ids of the documents.")),
                (
                    "target",
                    models.CharField(choices=[("built_in", "Built-in search"), ("solr", "Solr")], max_length=10),
                ),
                (
                    "token",
                    models.UUIDField(
                        default=uuid.uuid4, help_text="In every document, so that they can all be removed."
                    ),
                ),
                ("url", models.TextField(blank=True)),
                ("credentials", models.TextField(blank=True, editable=False, help_text="Encrypted.")),
                (
                    "mapping",
                    models.TextField(
                        help_text="The version of the maps and the XPath fields that the position holds for."
                    ),
                ),
                (
                    "position",
                    models.BigIntegerField(default=0, help_text="Each change up to this one is committed or skipped."),
                ),
                (
                    "generation",
                    models.PositiveIntegerField(default=0, help_text="Raised to void the round that is in flight."),
                ),
                ("worked_at", models.DateTimeField(null=True)),
                (
                    "awaited_until",
                    models.DateTimeField(help_text="A command is waiting, so it does not yield.", null=True),
                ),
                (
                    "paused",
                    models.BooleanField(
                        default=False, help_text="The last failure needs a change of settings or schema."
                    ),
                ),
                ("failures", models.PositiveIntegerField(default=0, help_text="Rounds that failed in a row.")),
                (
                    "crashes",
                    models.PositiveIntegerField(default=0, help_text="Those of them that Solr answered with 500."),
                ),
                ("message", models.TextField(blank=True)),
                ("not_before", models.DateTimeField(null=True)),
                (
                    "dataset",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="indexes",
                        to="datasets.dataset",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "indexes",
                "abstract": False,
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Record",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.BinaryField(help_text="Dataset and identifier, short enough to index.")),
                ("identifier", models.TextField()),
                ("datestamp", models.TextField(blank=True, help_text="As the source gave it.")),
                ("sets", models.JSONField(default=list)),
                ("deleted", models.BooleanField(default=False)),
                (
                    "change",
                    models.BigIntegerField(
                        help_text="Rises within the dataset, in the order of commits, with every change."
                    ),
                ),
                (
                    "seen_in",
                    models.IntegerField(default=0, help_text="The number of the last harvest that met the record."),
                ),
                (
                    "seen_in_pass",
                    models.IntegerField(default=0, help_text="Which walk through a list, within that harvest."),
                ),
                ("created_at", models.DateTimeField()),
                ("updated_at", models.DateTimeField()),
                ("digest", models.BinaryField()),
                (
                    "packed",
                    models.BinaryField(help_text="The content in UTF-8, as a zstd frame. Empty for a tombstone."),
                ),
                (
                    "dataset",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="records",
                        to="datasets.dataset",
                    ),
                ),
            ],
            options={
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="SearchEntry",
            fields=[
                ("record_id", models.BigAutoField(primary_key=True, serialize=False)),
                ("dataset_id", models.BigIntegerField()),
                ("title_length", models.IntegerField()),
                ("words", datasets.models.indexing.WordsField()),
            ],
            options={
                "default_permissions": (),
                "indexes": [models.Index(fields=["dataset_id", "record_id"], name="entries_of_dataset")],
            },
        ),
        migrations.CreateModel(
            name="SkippedRecord",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("change", models.BigIntegerField()),
                ("message", models.TextField()),
                ("skipped_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("retry", models.BooleanField(default=False, help_text="A person asked for it to be sent again.")),
                (
                    "index",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="skipped",
                        to="datasets.index",
                    ),
                ),
                (
                    "record",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="datasets.record",
                    ),
                ),
            ],
            options={
                "default_permissions": ("view",),
            },
        ),
        migrations.AddIndex(
            model_name="index",
            index=models.Index(condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="index_due"),
        ),
        migrations.AddConstraint(
            model_name="index",
            constraint=models.UniqueConstraint(fields=("dataset", "target"), name="one_index_a_target"),
        ),
        migrations.AddIndex(
            model_name="record",
            index=models.Index(fields=["dataset", "change"], name="record_changes"),
        ),
        migrations.AddIndex(
            model_name="record",
            index=models.Index(
                condition=models.Q(("deleted", True)), fields=["dataset", "change"], name="record_tombstones"
            ),
        ),
        migrations.AddConstraint(
            model_name="record",
            constraint=models.UniqueConstraint(fields=("key",), name="record_key"),
        ),
        migrations.AddIndex(
            model_name="skippedrecord",
            index=models.Index(condition=models.Q(("retry", True)), fields=["index"], name="skips_to_retry"),
        ),
        migrations.AddConstraint(
            model_name="skippedrecord",
            constraint=models.UniqueConstraint(fields=("index", "record"), name="one_skip_a_record"),
        ),
        migrations.RunPython(create_search_index, drop_search_index),
    ]
