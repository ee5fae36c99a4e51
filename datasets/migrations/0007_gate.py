import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("datasets", "0006_solr_options"),
    ]

    operations = [
        migrations.CreateModel(
            name="Fingerprint",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("origin", "The key of the record, or of one that it is derived from"),
                            ("content", "A digest of its content, apart from its identifier"),
                            ("link", "A digest of one of its links"),
                        ],
                        max_length=10,
                    ),
                ),
                ("value", models.BinaryField()),
                (
                    "clue",
                    models.TextField(
                        blank=True, help_text="Words that a record must have to match, which spares parsing most."
                    ),
                ),
                (
                    "is_common",
                    models.BooleanField(default=False, help_text="Many records share it, so it tells nothing."),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Naming",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("dataset_number", models.BigIntegerField(db_index=True, help_text="The derived dataset's id.")),
                ("input_number", models.BigIntegerField(db_index=True)),
                (
                    "input_name",
                    models.TextField(help_text="As it was then. It is the first set of each of those records."),
                ),
                ("before", models.TextField(blank=True, help_text="What stands before a record's id in the input.")),
                ("after", models.TextField(blank=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Placeholder",
            fields=[
                (
                    "record",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="datasets.record",
                    ),
                ),
                ("position", models.BigIntegerField()),
                ("sets", models.JSONField(default=list, help_text="The tombstone's.")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="dataset",
            name="has_inputs",
            field=models.BooleanField(db_default=False, default=False, editable=False, help_text="It has namings."),
        ),
        migrations.AddField(
            model_name="dataset",
            name="last_position",
            field=models.BigIntegerField(db_default=0, default=0, editable=False, help_text="Of what has left it."),
        ),
        migrations.AddField(
            model_name="dataset",
            name="shifts",
            field=models.JSONField(
                default=list,
                editable=False,
                help_text="Pairs of a change, and what to add to later ones for their positions.",
            ),
        ),
        migrations.AddField(
            model_name="dataset",
            name="sound_change",
            field=models.BigIntegerField(
                editable=False, help_text="Later changes are held at the gate. Null: none is held.", null=True
            ),
        ),
        migrations.AddField(
            model_name="dataset",
            name="sound_count",
            field=models.BigIntegerField(db_default=0, default=0, editable=False, help_text="Live records then."),
        ),
        migrations.AddField(
            model_name="withheldversion",
            name="is_fingerprinted",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="withholding",
            name="cause",
            field=models.ForeignKey(
                help_text="Lifting that lifts this too.",
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="effects",
                to="datasets.withholding",
            ),
        ),
        migrations.AddField(
            model_name="withholding",
            name="ground",
            field=models.CharField(
                choices=[
                    ("request", "A person withheld it"),
                    ("withdrawal", "Its deposit was withdrawn"),
                    ("copy", "It is derived from the same record as a withheld one"),
                    ("likeness", "It has the content or the link of a withheld record"),
                ],
                db_default="request",
                default="request",
                max_length=10,
            ),
        ),
        migrations.AddField(
            model_name="withholding",
            name="is_passed_on",
            field=models.BooleanField(db_default=False, default=False, help_text="Its copies have been taken out."),
        ),
        migrations.AddField(
            model_name="withholding",
            name="is_withdrawn",
            field=models.BooleanField(db_default=False, default=False, help_text="Its object is, whatever its ground."),
        ),
        migrations.AlterField(
            model_name="publication",
            name="stamped",
            field=models.BigIntegerField(default=0, help_text="The last position that has a stamp."),
        ),
        migrations.AlterField(
            model_name="setmember",
            name="change",
            field=models.BigIntegerField(
                help_text="The record's position. Null while it lives outside the set.", null=True
            ),
        ),
        migrations.AddIndex(
            model_name="withheldversion",
            index=models.Index(
                condition=models.Q(("is_fingerprinted", False)), fields=["dataset"], name="to_fingerprint"
            ),
        ),
        migrations.AddIndex(
            model_name="withholding",
            index=models.Index(
                condition=models.Q(("is_passed_on", False)), fields=["dataset"], name="takedowns_under_way"
            ),
        ),
        migrations.AddField(
            model_name="fingerprint",
            name="withholding",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="fingerprints",
                to="datasets.withholding",
            ),
        ),
        migrations.AddField(
            model_name="placeholder",
            name="dataset",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="datasets.dataset"
            ),
        ),
        migrations.AddIndex(
            model_name="fingerprint",
            index=models.Index(fields=["value"], name="fingerprint_values"),
        ),
        migrations.AddConstraint(
            model_name="fingerprint",
            constraint=models.UniqueConstraint(fields=("withholding", "value"), name="one_fingerprint"),
        ),
        migrations.AddIndex(
            model_name="placeholder",
            index=models.Index(fields=["dataset", "position"], name="placeholder_positions"),
        ),
    ]
