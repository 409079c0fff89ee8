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
            name="Order",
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
                            ("single", "command"),
                            ("fleet", "fleet command"),
                            ("stack", "stack"),
                            ("upload", "upload"),
                        ],
                        max_length=8,
                    ),
                ),
                ("title", models.TextField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("idempotency_key", models.CharField(max_length=200)),
                ("request_digest", models.CharField(max_length=64)),
                ("report", models.TextField(default="")),
                (
                    "approver",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "author",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "resumes",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="resumption",
                        to="commanding.order",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Command",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "wait_for",
                    models.CharField(
                        choices=[
                            ("received", "received"),
                            ("executed", "executed"),
                            ("report", "report"),
                        ],
                        default="received",
                        max_length=8,
                    ),
                ),
                ("name", models.TextField(default="")),
                ("arguments_json", models.TextField(default="{}")),
                ("known", models.BinaryField(null=True)),
                ("carrier", models.TextField(default="")),
                ("significance", models.CharField(default="", max_length=16)),
                ("encoded", models.BinaryField()),
                ("block", models.IntegerField(null=True)),
                ("payload", models.BinaryField()),
                ("urgent", models.BooleanField(default=False)),
                ("blind", models.BooleanField(default=False)),
                ("repeats", models.SmallIntegerField(default=1)),
                ("not_before", models.DateTimeField(null=True)),
                ("execute_at", models.DateTimeField(null=True)),
                ("expires_at", models.DateTimeField()),
                ("verify_timeout_s", models.FloatField(null=True)),
                ("is_verified", models.BooleanField(default=False)),
                (
                    "own_state",
                    models.CharField(
                        choices=[
                            ("pending_approval", "pending approval"),
                            ("queued", "queued"),
                            ("sending", "sending"),
                            ("sent", "sent"),
                            ("received", "received"),
                            ("executed", "executed"),
                            ("rejected", "rejected"),
                            ("cancelled", "cancelled"),
                            ("expired", "expired"),
                            ("unconfirmed", "unconfirmed"),
                            ("failed", "failed"),
                        ],
                        max_length=16,
                    ),
                ),
                ("steps", models.JSONField(default=list)),
                ("waiting", models.JSONField(null=True)),
                ("blocked_since", models.DateTimeField(null=True)),
                ("check_at", models.DateTimeField(null=True)),
                ("records_seen", models.BigIntegerField(null=True)),
                ("closed_at", models.DateTimeField(null=True)),
                (
                    "after",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="following",
                        to="commanding.command",
                    ),
                ),
                (
                    "cancelled_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "dictionary",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="sent",
                        to="fleet.dictionary",
                    ),
                ),
                (
                    "group",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="signed_commands",
                        to="fleet.group",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="commands",
                        to="fleet.satellite",
                    ),
                ),
                (
                    "uplink",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="command",
                        to="traffic.uplink",
                    ),
                ),
                (
                    "order",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="commands",
                        to="commanding.order",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SequenceCount",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("apid", models.SmallIntegerField()),
                ("next", models.SmallIntegerField()),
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
        migrations.CreateModel(
            name="Stack",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True, verbose_name="name")),
                (
                    "steps",
                    models.TextField(
                        help_text="One command a line, as in Set_Heater State=ON, or hex: 01 02. Each waits until the one before is received. End a line with -> executed to wait for its telemetry.",
                        max_length=100000,
                        verbose_name="steps",
                    ),
                ),
                (
                    "report",
                    models.CharField(
                        blank=True,
                        help_text="Optional. One condition, as in Mode == SAFE and Heater == ON, or a container's name. It then confirms all steps, in place of their own telemetry.",
                        max_length=1000,
                        verbose_name="confirming report",
                    ),
                ),
                ("changed_at", models.DateTimeField(auto_now=True)),
                (
                    "author",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="order",
            constraint=models.UniqueConstraint(
                condition=models.Q(("idempotency_key", ""), _negated=True),
                fields=("author", "idempotency_key"),
                name="order_once_for_each_key",
            ),
        ),
        migrations.AddIndex(
            model_name="command",
            index=models.Index(
                condition=models.Q(("check_at__isnull", False)),
                fields=["check_at"],
                name="command_due",
            ),
        ),
        migrations.AddIndex(
            model_name="command",
            index=models.Index(
                fields=["closed_at", "satellite"], name="commanding__closed__13cdb3_idx"
            ),
        ),
        migrations.AddConstraint(
            model_name="sequencecount",
            constraint=models.UniqueConstraint(fields=("satellite", "apid"), name="one_count"),
        ),
    ]
