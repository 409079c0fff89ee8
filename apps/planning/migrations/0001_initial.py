import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import apps.fleet.validators


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("fleet", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Service",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("sets", models.JSONField(default=list, editable=False)),
                (
                    "listeners",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.IntegerField(),
                        blank=True,
                        default=list,
                        help_text="NORAD numbers, separated by commas. Empty: a guess of 14.",
                        size=None,
                        verbose_name="MEO that listen",
                    ),
                ),
                (
                    "frequency_mhz",
                    models.FloatField(
                        default=1620,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(100),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="transmit frequency (MHz)",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Station",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True, verbose_name="name")),
                (
                    "latitude",
                    models.FloatField(
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(-90),
                            django.core.validators.MaxValueValidator(90),
                        ],
                        verbose_name="latitude (deg north)",
                    ),
                ),
                (
                    "longitude",
                    models.FloatField(
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(-180),
                            django.core.validators.MaxValueValidator(360),
                        ],
                        verbose_name="longitude (deg east)",
                    ),
                ),
                (
                    "height_m",
                    models.FloatField(
                        default=0,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(-500),
                            django.core.validators.MaxValueValidator(10000),
                        ],
                        verbose_name="height (m)",
                    ),
                ),
                (
                    "mask_deg",
                    models.FloatField(
                        default=5,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(90),
                        ],
                        verbose_name="least elevation (deg)",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Terminal",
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
                    "mask_deg",
                    models.FloatField(
                        default=10,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(90),
                        ],
                        verbose_name="antenna mask (deg)",
                    ),
                ),
                (
                    "orbit_error_km",
                    models.FloatField(
                        default=1,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="uncertainty of the orbit (km)",
                    ),
                ),
                (
                    "oscillator_ppm",
                    models.FloatField(
                        default=0.1,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="uncertainty of the oscillator (ppm)",
                    ),
                ),
                (
                    "interval_s",
                    models.FloatField(
                        default=3,
                        help_text="Least gap between its messages.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(86400),
                        ],
                        verbose_name="interval (s)",
                    ),
                ),
                (
                    "planned_down",
                    models.FloatField(
                        default=0,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="planned messages an hour, down",
                    ),
                ),
                (
                    "planned_up",
                    models.FloatField(
                        default=0,
                        help_text="Receipts count too.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="planned messages an hour, up",
                    ),
                ),
            ],
        ),
    ]
