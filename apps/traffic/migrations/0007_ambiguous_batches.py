import django.db.models.deletion
from django.db import migrations, models

import apps.traffic.fields


class Migration(migrations.Migration):
    dependencies = [
        ("fleet", "0008_reset_detection"),
        ("traffic", "0006_replays"),
    ]

    operations = [
        migrations.AddField(
            model_name="batch",
            name="ambiguity",
            field=models.CharField(
                choices=[
                    ("join", "Its packets may be from two batches with the same number."),
                    ("resend", "It may be a resend of an earlier batch with the same number."),
                    ("duplicate", "Its duplicate packets may have been a new, identical batch."),
                    ("run_twice", "The satellite may have run both it and its resend."),
                ],
                max_length=16,
                null=True,
            ),
        ),
        migrations.AddField(
            model_name="batch",
            name="earlier_packets",
            field=apps.traffic.fields.BitmapField(null=True),
        ),
        migrations.AddField(
            model_name="uplink",
            name="critical",
            field=models.BooleanField(db_default=False),
        ),
        migrations.CreateModel(
            name="CounterObservation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("since", models.DateTimeField()),
                ("until", models.DateTimeField()),
                ("evidence", models.CharField(max_length=16)),
                (
                    "satellite",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
    ]
