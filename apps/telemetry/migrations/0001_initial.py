import uuid

import django.contrib.postgres.fields
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("fleet", "0001_initial"),
        ("traffic", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Destination",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("email", "e-mail"), ("webhook", "webhook")],
                        max_length=16,
                        verbose_name="kind",
                    ),
                ),
                (
                    "address",
                    models.CharField(
                        help_text="An e-mail address, or an http(s) URL.",
                        max_length=1000,
                        verbose_name="address",
                    ),
                ),
                (
                    "min_level",
                    models.SmallIntegerField(
                        choices=[
                            (1, "watch"),
                            (2, "warning"),
                            (3, "distress"),
                            (4, "critical"),
                            (5, "severe"),
                        ],
                        default=2,
                        verbose_name="from level",
                    ),
                ),
                ("enabled", models.BooleanField(default=True, verbose_name="enabled")),
                ("for_alarms", models.BooleanField(default=True, editable=False)),
                ("secret", models.CharField(editable=False, max_length=100)),
            ],
        ),
        migrations.CreateModel(
            name="Health",
            fields=[
                (
                    "satellite",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="health",
                        serialize=False,
                        to="fleet.satellite",
                    ),
                ),
                ("memory", models.BinaryField(null=True)),
                ("last_time", models.DateTimeField(null=True)),
                ("records", models.BigIntegerField(db_default=0)),
                ("flagged", models.BigIntegerField(db_default=0)),
            ],
        ),
        migrations.CreateModel(
            name="Alarm",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("limit", "Out of limits"),
                            ("fault", "On-board fault"),
                            ("silent", "Silent satellite"),
                            ("old_data", "Only old telemetry; has its clock gone back?"),
                            ("link", "Link down"),
                            ("incomplete", "Incomplete batch"),
                            ("approval", "Approval or protection weakened"),
                            ("forged", "Downlink not authentic"),
                            ("keys", "Keys run out"),
                        ],
                        max_length=16,
                    ),
                ),
                ("subject", models.CharField(max_length=64)),
                ("parameter", models.TextField(default="")),
                ("text", models.TextField()),
                (
                    "level",
                    models.SmallIntegerField(
                        choices=[
                            (0, "normal"),
                            (1, "watch"),
                            (2, "warning"),
                            (3, "distress"),
                            (4, "critical"),
                            (5, "severe"),
                        ]
                    ),
                ),
                (
                    "current_level",
                    models.SmallIntegerField(
                        choices=[
                            (0, "normal"),
                            (1, "watch"),
                            (2, "warning"),
                            (3, "distress"),
                            (4, "critical"),
                            (5, "severe"),
                        ]
                    ),
                ),
                ("notified_level", models.SmallIntegerField(default=0)),
                ("began_at", models.DateTimeField()),
                ("raised_at", models.DateTimeField(auto_now_add=True)),
                ("ended_at", models.DateTimeField(null=True)),
                ("acknowledged_at", models.DateTimeField(null=True)),
                ("shelved_until", models.DateTimeField(null=True)),
                ("cleared_at", models.DateTimeField(null=True)),
                ("history", models.JSONField(default=list)),
                (
                    "event",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="traffic.event",
                    ),
                ),
                (
                    "link",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="alarms",
                        to="fleet.link",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="alarms",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Arrival",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("container", models.TextField()),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="arrivals",
                        to="traffic.batch",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("uuid", models.UUIDField(default=uuid.uuid4)),
                ("content", models.JSONField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("due_at", models.DateTimeField(null=True)),
                ("attempts", models.IntegerField(default=0)),
                ("delivered_at", models.DateTimeField(null=True)),
                ("error", models.TextField(default="")),
                (
                    "alarm",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="telemetry.alarm",
                    ),
                ),
                (
                    "destination",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="telemetry.destination",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Gap",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("apid", models.SmallIntegerField()),
                ("first", models.SmallIntegerField()),
                ("missing", models.SmallIntegerField()),
                ("noticed_at", models.DateTimeField()),
                ("position", models.BigIntegerField()),
                ("asked_at", models.DateTimeField(null=True)),
                (
                    "satellite",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="gaps",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Layout",
            fields=[
                ("id", models.BigIntegerField(primary_key=True, serialize=False)),
                ("container", models.TextField()),
                (
                    "names",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), size=None
                    ),
                ),
                (
                    "dictionary",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="layouts",
                        to="fleet.dictionary",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ArchivedRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("time", models.DateTimeField()),
                ("apid", models.SmallIntegerField(null=True)),
                ("sequence_count", models.SmallIntegerField(null=True)),
                ("raw", models.BinaryField()),
                ("values", models.BinaryField(null=True)),
                (
                    "problem",
                    models.CharField(
                        choices=[
                            ("crc", "failed CRC"),
                            ("framing", "wrong framing"),
                            ("short", "too short"),
                            ("length", "too long"),
                            ("unknown", "not in the dictionary"),
                            ("layout", "impossible size"),
                            ("unusable", "unusable definition"),
                            ("clock", "clock ahead"),
                            ("forged", "forged or altered"),
                            ("replayed", "replayed"),
                            ("key", "no such key"),
                            ("internal", "internal error"),
                        ],
                        max_length=16,
                    ),
                ),
                ("reason", models.TextField()),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="records",
                        to="traffic.batch",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="records",
                        to="fleet.satellite",
                    ),
                ),
                (
                    "layout",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="telemetry.layout",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="LimitOverride",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("parameter", models.TextField()),
                (
                    "critical_low",
                    models.FloatField(blank=True, null=True, verbose_name="critical below"),
                ),
                (
                    "warning_low",
                    models.FloatField(blank=True, null=True, verbose_name="warning below"),
                ),
                (
                    "warning_high",
                    models.FloatField(blank=True, null=True, verbose_name="warning above"),
                ),
                (
                    "critical_high",
                    models.FloatField(blank=True, null=True, verbose_name="critical above"),
                ),
                (
                    "min_violations",
                    models.PositiveSmallIntegerField(default=1, verbose_name="samples in a row"),
                ),
                ("reason", models.CharField(max_length=500, verbose_name="reason")),
                ("changed_at", models.DateTimeField(auto_now=True)),
                (
                    "author",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="limits",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Redecoding",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("start", models.DateTimeField(null=True)),
                ("end", models.DateTimeField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("running", "running"),
                            ("done", "done"),
                            ("cancelled", "cancelled"),
                        ],
                        default="running",
                        max_length=16,
                    ),
                ),
                ("total", models.IntegerField()),
                ("done", models.IntegerField(default=0)),
                (
                    "author",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "last_batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="traffic.batch",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="redecodings",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Segment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("received_at", models.DateTimeField()),
                ("apid", models.SmallIntegerField()),
                ("sequence_count", models.SmallIntegerField()),
                ("position", models.BigIntegerField(null=True)),
                ("flags", models.SmallIntegerField()),
                ("seconds", models.FloatField(null=True)),
                ("raw", models.BinaryField()),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="segments",
                        to="traffic.batch",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="segments",
                        to="fleet.satellite",
                    ),
                ),
                (
                    "whole",
                    models.ForeignKey(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="segments",
                        to="telemetry.archivedrecord",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Subscription",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("container", models.TextField()),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="subscriptions",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Summary",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("hour", models.DateTimeField()),
                ("stale", models.BooleanField()),
                (
                    "leaves",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(), null=True, size=None
                    ),
                ),
                (
                    "extremes",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.FloatField(), null=True, size=None
                    ),
                ),
                (
                    "layout",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="telemetry.layout",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="alarm",
            index=models.Index(
                fields=["subject", "began_at"], name="telemetry_a_subject_c03b3f_idx"
            ),
        ),
        migrations.AddIndex(
            model_name="alarm",
            index=models.Index(
                condition=models.Q(("cleared_at", None)), fields=["level", "id"], name="alarm_open"
            ),
        ),
        migrations.AddIndex(
            model_name="alarm",
            index=models.Index(
                condition=models.Q(("ended_at", None)), fields=["kind"], name="alarm_ongoing"
            ),
        ),
        migrations.AddConstraint(
            model_name="alarm",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at", None), ("event", None)),
                fields=("subject",),
                name="one_excursion",
            ),
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)),
                fields=["due_at"],
                name="delivery_due",
            ),
        ),
        migrations.AddIndex(
            model_name="gap",
            index=models.Index(
                fields=["satellite", "apid", "position"], name="telemetry_g_satelli_326188_idx"
            ),
        ),
        migrations.AddIndex(
            model_name="archivedrecord",
            index=models.Index(
                fields=["satellite", "layout", "time"], name="telemetry_a_satelli_6690e9_idx"
            ),
        ),
        migrations.AddIndex(
            model_name="archivedrecord",
            index=models.Index(
                condition=models.Q(("problem", ""), _negated=True),
                fields=["satellite", "id"],
                name="record_flagged",
            ),
        ),
        migrations.AddConstraint(
            model_name="limitoverride",
            constraint=models.UniqueConstraint(
                fields=("satellite", "parameter"), name="one_override"
            ),
        ),
        migrations.AddConstraint(
            model_name="redecoding",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state", "running")),
                fields=("satellite",),
                name="one_redecoding",
            ),
        ),
        migrations.AddIndex(
            model_name="segment",
            index=models.Index(
                condition=models.Q(("whole", None)),
                fields=["satellite", "apid", "received_at"],
                name="segment_waiting",
            ),
        ),
        migrations.AddIndex(
            model_name="summary",
            index=models.Index(
                condition=models.Q(("stale", True)), fields=["hour"], name="summary_stale"
            ),
        ),
        migrations.AddConstraint(
            model_name="summary",
            constraint=models.UniqueConstraint(
                fields=("satellite", "layout", "hour"), name="one_summary"
            ),
        ),
    ]
