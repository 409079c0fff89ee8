from django.db import migrations

# An older entry of the audit trail names its target only in words. These find its satellite.
BY_NUMBER = """
    UPDATE accounts_auditentry AS entry SET satellite_id = satellite.id
    FROM fleet_satellite AS satellite
    WHERE entry.satellite_id IS NULL AND satellite.number::text = CASE
        WHEN action ~ '^(satellite|orbit)[.]' THEN substring(target FROM '^#?([0-9]+) ')
        WHEN action ~ '^(limit|programme|terminal|key)[.]' AND target !~ '^signing '
            THEN substring(target FROM ' of #?([0-9]+) ')
    END
"""
BY_ID = """
    UPDATE accounts_auditentry AS entry SET satellite_id = owned.satellite_id
    FROM {table} AS owned
    WHERE entry.satellite_id IS NULL AND action ~ '^{actions}[.]' AND target = '{word} ' || owned.id
"""
OWNED = [
    ("telemetry_alarm", "alarm", "alarm"),
    ("commanding_command", "command", "command"),
    ("science_toorequest", "too", "request"),
    ("science_slot", "plan", "slot"),
    ("science_alert", "alert", "alert"),
]


class Migration(migrations.Migration):
    dependencies = [
        ("shift", "0001_initial"),
        ("accounts", "0002_timeline"),
        ("science", "0005_timeline"),
        ("telemetry", "0001_initial"),
    ]

    operations = [
        migrations.RunSQL(
            [BY_NUMBER, *(BY_ID.format(table=t, actions=a, word=w) for t, a, w in OWNED)],
            migrations.RunSQL.noop,
        )
    ]
