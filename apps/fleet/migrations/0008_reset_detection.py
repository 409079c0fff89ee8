import django.core.validators
from django.db import migrations, models

import apps.fleet.validators


class Migration(migrations.Migration):
    dependencies = [
        ("fleet", "0007_plainer_help_texts"),
    ]

    operations = [
        migrations.AddField(
            model_name="satellite",
            name="boot_counter_parameter",
            field=models.CharField(
                blank=True,
                db_default="",
                default="",
                help_text="An integer parameter that changes at each reboot. groundsys uses it, besides the protocol's own counters, to detect a reset.",
                max_length=1000,
                verbose_name="boot counter parameter",
            ),
        ),
        migrations.AddField(
            model_name="satellitestatus",
            name="continuous_since",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="satellitestatus",
            name="continuous_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="satellitestatus",
            name="last_reset_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="satellitestatus",
            name="last_reset_evidence",
            field=models.CharField(db_default="", max_length=16),
        ),
        migrations.AddField(
            model_name="satellitestatus",
            name="peer_receipt_number",
            field=models.SmallIntegerField(null=True),
        ),
        migrations.AlterField(
            model_name="satellite",
            name="onboard_hold_s",
            field=models.FloatField(
                blank=True,
                help_text="How long the satellite recognises a resent batch as a duplicate. The standard gives no value, so ask the satellite's maker. If this is too high, a command can run twice. Empty acts as 0: a command is never resent once all its packets were sent.",
                null=True,
                validators=[
                    apps.fleet.validators.finite,
                    django.core.validators.MinValueValidator(0),
                    django.core.validators.MaxValueValidator(2592000),
                ],
                verbose_name="on-board hold",
            ),
        ),
    ]
