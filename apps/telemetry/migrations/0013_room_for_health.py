from django.db import migrations


# Each turn updates a satellite's row. With room in its page, the old version's place is used again.
class Migration(migrations.Migration):
    dependencies = [("telemetry", "0012_other_ranges")]
    operations = [
        migrations.RunSQL(
            "ALTER TABLE telemetry_health SET (fillfactor = 30)",
            "ALTER TABLE telemetry_health RESET (fillfactor)",
        )
    ]
