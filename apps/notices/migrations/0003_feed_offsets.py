from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("notices", "0002_plainer_help"),
    ]

    operations = [
        migrations.AddField(
            model_name="feed",
            name="offsets",
            field=models.JSONField(db_default={}, default=dict, editable=False),
        ),
    ]
