import re

import django.core.validators
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import apps.fleet.validators


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("commanding", "0001_initial"),
        ("fleet", "0001_initial"),
        ("telemetry", "0001_initial"),
        ("traffic", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Allowance",
            fields=[
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                ("urgent", models.PositiveIntegerField(default=10, verbose_name="urgent, a day")),
                ("high", models.PositiveIntegerField(default=25, verbose_name="high, a day")),
                ("normal", models.PositiveIntegerField(default=100, verbose_name="normal, a day")),
                (
                    "calls_a_minute",
                    models.PositiveSmallIntegerField(default=120, verbose_name="calls a minute"),
                ),
                (
                    "skips_review",
                    models.BooleanField(
                        default=False, verbose_name="urgent ones pass without review"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Programme",
            fields=[
                (
                    "satellite",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="fleet.satellite",
                    ),
                ),
                (
                    "sun_limit_deg",
                    models.FloatField(
                        default=30,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(180),
                        ],
                        verbose_name="from the Sun",
                    ),
                ),
                (
                    "moon_limit_deg",
                    models.FloatField(
                        default=10,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(180),
                        ],
                        verbose_name="from the Moon",
                    ),
                ),
                (
                    "limb_limit_deg",
                    models.FloatField(
                        default=10,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(180),
                        ],
                        verbose_name="from the Earth's limb",
                    ),
                ),
                (
                    "too_command",
                    models.CharField(
                        blank=True,
                        help_text="As in: Observe Target={id} RA={ra} Dec={dec} Exposure={exposure_s}",
                        max_length=1000,
                        verbose_name="command",
                    ),
                ),
                (
                    "observed_container",
                    models.CharField(
                        blank=True,
                        help_text="Tells of an observation. Optional.",
                        max_length=1000,
                        verbose_name="report's container",
                    ),
                ),
                (
                    "observed_id",
                    models.CharField(
                        blank=True,
                        help_text="Holds the request's id.",
                        max_length=1000,
                        verbose_name="report's parameter",
                    ),
                ),
                (
                    "alert_container",
                    models.CharField(
                        blank=True,
                        help_text="Empty: this satellite raises no alerts.",
                        max_length=1000,
                        verbose_name="container",
                    ),
                ),
                (
                    "alert_time",
                    models.CharField(
                        blank=True,
                        help_text="An absolute time.",
                        max_length=1000,
                        verbose_name="trigger time",
                    ),
                ),
                (
                    "alert_ra",
                    models.CharField(blank=True, max_length=1000, verbose_name="right ascension"),
                ),
                (
                    "alert_dec",
                    models.CharField(blank=True, max_length=1000, verbose_name="declination"),
                ),
                (
                    "alert_error_radius",
                    models.CharField(
                        blank=True,
                        help_text="Optional, as are the next two.",
                        max_length=1000,
                        verbose_name="error radius",
                    ),
                ),
                (
                    "alert_significance",
                    models.CharField(blank=True, max_length=1000, verbose_name="significance"),
                ),
                (
                    "alert_light_curve",
                    models.CharField(
                        blank=True,
                        help_text="An array of counts.",
                        max_length=1000,
                        verbose_name="light curve",
                    ),
                ),
                (
                    "light_curve_start_s",
                    models.FloatField(
                        default=0,
                        help_text="Seconds from the trigger.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(-1000000.0),
                            django.core.validators.MaxValueValidator(1000000.0),
                        ],
                        verbose_name="first bin",
                    ),
                ),
                (
                    "light_curve_bin_s",
                    models.FloatField(
                        default=1,
                        help_text="In seconds.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(1e-06),
                            django.core.validators.MaxValueValidator(1000000.0),
                        ],
                        verbose_name="width of a bin",
                    ),
                ),
                (
                    "preliminary",
                    models.BooleanField(
                        default=True,
                        help_text="From the leading packets, before any CRC. A failed one retracts the alert.",
                        verbose_name="preliminary alerts",
                    ),
                ),
                (
                    "simulated",
                    models.BooleanField(
                        default=False, help_text="Its alerts are tests.", verbose_name="simulated"
                    ),
                ),
                (
                    "ivorn",
                    models.CharField(
                        blank=True,
                        help_text="Of its VOEvents. By default ivo://groundsys.local/ and its number.",
                        max_length=200,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\Aivo://[\\w.-]{3,}(/[\\w.-]+)+\\Z",
                                "As in ivo://my.org/mission",
                                flags=re.RegexFlag["ASCII"],
                            )
                        ],
                        verbose_name="IVOA identifier",
                    ),
                ),
                ("checked_with", models.BigIntegerField(default=0, editable=False)),
                ("fits", models.BooleanField(default=True, editable=False)),
            ],
        ),
        migrations.CreateModel(
            name="Alert",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("trigger_time", models.DateTimeField()),
                ("test", models.BooleanField()),
                ("stream", models.TextField()),
                ("published_at", models.DateTimeField()),
                (
                    "batch",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="alerts",
                        to="traffic.batch",
                    ),
                ),
                (
                    "retracted_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="alerts",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Revision",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.IntegerField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("preliminary", "preliminary"),
                            ("complete", "complete"),
                            ("retracted", "retracted"),
                        ],
                        max_length=16,
                    ),
                ),
                ("published_at", models.DateTimeField()),
                ("ra", models.FloatField(null=True)),
                ("dec", models.FloatField(null=True)),
                ("error_radius_deg", models.FloatField(null=True)),
                ("significance", models.FloatField(null=True)),
                ("light_curve", models.JSONField()),
                ("comment", models.TextField()),
                (
                    "alert",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="revisions",
                        to="science.alert",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.AddField(
            model_name="alert",
            name="latest",
            field=models.OneToOneField(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="science.revision",
            ),
        ),
        migrations.CreateModel(
            name="TooRequest",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("idempotency_key", models.CharField(max_length=200)),
                ("request_digest", models.CharField(max_length=64)),
                ("target_name", models.CharField(max_length=200)),
                ("ra", models.FloatField()),
                ("dec", models.FloatField()),
                ("error_radius_deg", models.FloatField(null=True)),
                (
                    "urgency",
                    models.CharField(
                        choices=[("urgent", "urgent"), ("high", "high"), ("normal", "normal")],
                        max_length=8,
                    ),
                ),
                ("exposure_s", models.FloatField()),
                ("window_start", models.DateTimeField()),
                ("window_end", models.DateTimeField()),
                ("parameters", models.JSONField()),
                ("justification", models.TextField()),
                ("notice_id", models.TextField(default="")),
                ("event_time", models.DateTimeField(null=True)),
                ("test", models.BooleanField(default=False)),
                ("retraction", models.BooleanField(default=False)),
                ("warnings", models.JSONField(default=list)),
                ("visibility", models.JSONField(null=True)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("submitted", "submitted"),
                            ("approved", "approved"),
                            ("uplinked", "uplinked"),
                            ("on_board", "on board"),
                            ("observed", "observed"),
                            ("rejected", "rejected"),
                            ("cancelled", "cancelled"),
                            ("expired", "expired"),
                            ("failed", "failed"),
                        ],
                        max_length=16,
                    ),
                ),
                ("steps", models.JSONField(default=list)),
                ("command_state", models.CharField(default="", max_length=16)),
                (
                    "author",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="too_requests",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "command",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="too_request",
                        to="commanding.command",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="too_requests",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Webhook",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "requests",
                    models.BooleanField(default=True, verbose_name="changes of my requests"),
                ),
                ("alerts", models.BooleanField(default=True, verbose_name="alerts")),
                (
                    "destination",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="webhook",
                        to="telemetry.destination",
                    ),
                ),
                (
                    "owner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="revision",
            constraint=models.UniqueConstraint(fields=("alert", "number"), name="one_revision"),
        ),
        migrations.AddConstraint(
            model_name="alert",
            constraint=models.UniqueConstraint(
                fields=("satellite", "trigger_time"), name="one_alert"
            ),
        ),
        migrations.AddIndex(
            model_name="toorequest",
            index=models.Index(fields=["state", "window_end"], name="science_too_state_e546ed_idx"),
        ),
        migrations.AddIndex(
            model_name="toorequest",
            index=models.Index(fields=["satellite", "dec"], name="science_too_satelli_c51df9_idx"),
        ),
        migrations.AddConstraint(
            model_name="toorequest",
            constraint=models.UniqueConstraint(
                condition=models.Q(("idempotency_key", ""), _negated=True),
                fields=("author", "idempotency_key"),
                name="request_once_for_each_key",
            ),
        ),
    ]
