from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("commanding", "0009_ground_clock")]

    operations = [
        migrations.AddField(
            model_name="stack",
            name="report_units",
            field=models.JSONField(editable=False, null=True),
        ),
    ]
