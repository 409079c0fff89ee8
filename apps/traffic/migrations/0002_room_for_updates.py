from django.db import migrations

# Every packet updates a row of these. With room in its page, that touches no index.
FILL_FACTORS = {"traffic_batch": 60, "fleet_satellitestatus": 20}


class Migration(migrations.Migration):
    dependencies = [("traffic", "0001_initial")]
    operations = [
        migrations.RunSQL(
            f"ALTER TABLE {table} SET (fillfactor = {percent})",
            f"ALTER TABLE {table} RESET (fillfactor)",
        )
        for table, percent in FILL_FACTORS.items()
    ]
