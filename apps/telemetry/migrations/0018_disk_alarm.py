from django.db import migrations, models

from groundsys.database.operations import TextsOnly


class Migration(migrations.Migration):
    dependencies = [
        ("telemetry", "0017_plainer_texts"),
    ]

    operations = [
        TextsOnly(
            [
                migrations.AlterField(
                    model_name="alarm",
                    name="kind",
                    field=models.CharField(
                        choices=[
                            ("limit", "Out of limits"),
                            ("fault", "On-board fault"),
                            ("silent", "Silent satellite"),
                            ("old_data", "Only old telemetry; has its clock gone back?"),
                            ("clock", "On-board clock gone back"),
                            ("link", "Link down"),
                            ("unanswered", "Link unanswered"),
                            ("incomplete", "Incomplete batch"),
                            ("approval", "Approval or protection weakened"),
                            ("forged", "Downlink not authentic"),
                            ("keys", "Keys run out"),
                            ("feed", "Feed stalled"),
                            ("disk", "Disk space low"),
                            ("derived", "Derived parameter broken"),
                            ("trend", "Drifting towards a limit"),
                            ("orbit", "Stored orbit is off"),
                            ("undecoded", "Telemetry not decoded"),
                        ],
                        max_length=16,
                    ),
                ),
            ]
        )
    ]
