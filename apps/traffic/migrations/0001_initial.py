import django.contrib.postgres.fields
import django.contrib.postgres.indexes
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import apps.traffic.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("fleet", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Batch",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "direction",
                    models.CharField(choices=[("down", "down"), ("up", "up")], max_length=4),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("handshake", "handshake"),
                            ("downlink", "downlink"),
                            ("uplink", "uplink"),
                            ("telemetry", "telemetry"),
                        ],
                        max_length=16,
                    ),
                ),
                ("number", models.SmallIntegerField()),
                ("total", models.SmallIntegerField()),
                ("first_sequence", models.SmallIntegerField()),
                ("began_at", models.DateTimeField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("receiving", "receiving"),
                            ("complete", "complete"),
                            ("incomplete", "incomplete"),
                            ("queued", "queued"),
                            ("sending", "sending"),
                            ("sent", "sent"),
                            ("received", "received"),
                            ("unconfirmed", "unconfirmed"),
                            ("cancelled", "cancelled"),
                            ("expired", "expired"),
                            ("failed", "failed"),
                        ],
                        max_length=16,
                    ),
                ),
                ("have", apps.traffic.fields.BitmapField()),
                ("resent", apps.traffic.fields.BitmapField()),
                ("payload", models.BinaryField(null=True)),
                ("last_packet_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField(null=True)),
                ("receipt_wanted", models.BooleanField()),
                ("rounds", models.IntegerField(db_default=0)),
                ("receipt_due_at", models.DateTimeField(null=True)),
                ("give_up_at", models.DateTimeField(null=True)),
                ("last_receipt_at", models.DateTimeField(null=True)),
                (
                    "satellite",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="batches",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Datagram",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "direction",
                    models.CharField(choices=[("down", "down"), ("up", "up")], max_length=4),
                ),
                ("at", models.DateTimeField()),
                (
                    "type",
                    models.SmallIntegerField(
                        choices=[
                            (1, "1 downlink message"),
                            (2, "2 uplink message"),
                            (3, "3 acknowledgement"),
                            (4, "4 receipt for a downlink"),
                            (5, "5 heartbeat"),
                        ]
                    ),
                ),
                ("raw", models.BinaryField()),
                (
                    "more_message_ids",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.BigIntegerField(), null=True, size=None
                    ),
                ),
                ("answers", models.BinaryField()),
                ("answer_count", models.IntegerField()),
                (
                    "link",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="fleet.link",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Message",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "type",
                    models.SmallIntegerField(
                        choices=[
                            (1, "1 downlink message"),
                            (2, "2 uplink message"),
                            (3, "3 acknowledgement"),
                            (4, "4 receipt for a downlink"),
                            (5, "5 heartbeat"),
                        ]
                    ),
                ),
                ("number", models.BigIntegerField()),
                ("satellite_number", models.BigIntegerField()),
                ("at", models.DateTimeField()),
                ("segment", models.BinaryField()),
                ("sent_at", models.DateTimeField(null=True)),
                ("checksum", models.BigIntegerField(null=True)),
                ("tries", models.SmallIntegerField(null=True)),
                ("retry_at", models.DateTimeField(null=True)),
                ("acknowledged_at", models.DateTimeField(null=True)),
                (
                    "link",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="messages",
                        to="fleet.link",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                (
                    "datagram",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="traffic.datagram",
                    ),
                ),
                (
                    "direction",
                    models.CharField(choices=[("down", "down"), ("up", "up")], max_length=4),
                ),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Packet",
            fields=[
                (
                    "message",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        serialize=False,
                        to="traffic.message",
                    ),
                ),
                ("position", models.SmallIntegerField()),
                ("data", models.BinaryField()),
                ("repeat", models.BooleanField()),
            ],
        ),
        migrations.CreateModel(
            name="Receipt",
            fields=[
                (
                    "message",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        serialize=False,
                        to="traffic.message",
                    ),
                ),
                ("total", models.SmallIntegerField()),
                ("have", apps.traffic.fields.BitmapField()),
            ],
        ),
        migrations.AddField(
            model_name="datagram",
            name="message",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="traffic.message",
            ),
        ),
        migrations.CreateModel(
            name="Reject",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("source", models.TextField()),
                ("raw", models.BinaryField()),
                ("code", models.CharField(max_length=32)),
                ("reason", models.TextField()),
                ("count", models.BigIntegerField(db_default=1)),
                ("replayed_at", models.DateTimeField(null=True)),
                (
                    "datagram",
                    models.ForeignKey(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="rejects",
                        to="traffic.datagram",
                    ),
                ),
                (
                    "link",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rejects",
                        to="fleet.link",
                    ),
                ),
                (
                    "message",
                    models.OneToOneField(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="traffic.message",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SetAside",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("model", models.TextField()),
                ("row", models.BigIntegerField()),
                ("at", models.DateTimeField(db_index=True)),
                ("error", models.TextField()),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("model", "row"), name="set_aside_once")
                ],
            },
        ),
        migrations.CreateModel(
            name="Uplink",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField()),
                ("idempotency_key", models.CharField(db_default="", max_length=200)),
                ("request_digest", models.CharField(db_default="", max_length=64)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("handshake", "handshake"),
                            ("downlink", "downlink"),
                            ("uplink", "uplink"),
                            ("telemetry", "telemetry"),
                        ],
                        max_length=16,
                    ),
                ),
                ("payload", models.BinaryField()),
                ("urgent", models.BooleanField()),
                ("blind", models.BooleanField()),
                ("copies", models.SmallIntegerField(db_default=1)),
                ("not_before", models.DateTimeField(null=True)),
                ("expires_at", models.DateTimeField(null=True)),
                ("task", models.BigIntegerField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "queued"),
                            ("sending", "sending"),
                            ("sent", "sent"),
                            ("received", "received"),
                            ("unconfirmed", "unconfirmed"),
                            ("cancelled", "cancelled"),
                            ("expired", "expired"),
                            ("failed", "failed"),
                        ],
                        max_length=16,
                    ),
                ),
                ("reason", models.TextField()),
                ("number", models.SmallIntegerField(null=True)),
                ("first_sequence", models.SmallIntegerField()),
                ("packet_bytes", models.SmallIntegerField(db_default=67)),
                ("key_row", models.BigIntegerField(null=True)),
                ("sealed", models.BinaryField(null=True)),
                ("to_send", apps.traffic.fields.BitmapField()),
                ("left", apps.traffic.fields.BitmapField()),
                ("acknowledged", apps.traffic.fields.BitmapField()),
                ("confirmed", apps.traffic.fields.BitmapField()),
                ("resent", apps.traffic.fields.BitmapField()),
                ("most_confirmed", models.SmallIntegerField()),
                ("idle_rounds", models.IntegerField()),
                ("copies_sent", models.SmallIntegerField(db_default=0)),
                ("began_at", models.DateTimeField(null=True)),
                ("last_packet_at", models.DateTimeField(null=True)),
                ("all_left_at", models.DateTimeField(null=True)),
                ("receipt_deadline", models.DateTimeField(null=True)),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "author",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "batch",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="uplink",
                        to="traffic.batch",
                    ),
                ),
                (
                    "handshake",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="traffic.uplink",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="uplinks",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("batch_state", "Batch State"),
                            ("batch_rebuilt", "Batch Rebuilt"),
                            ("uplink_state", "Uplink State"),
                            ("link_state", "Link State"),
                            ("not_unmasked", "Not Unmasked"),
                            ("counter_reset", "Counter Reset"),
                            ("counter_too_fast", "Counter Too Fast"),
                        ],
                        max_length=24,
                    ),
                ),
                ("state", models.CharField(max_length=16)),
                ("reason", models.TextField()),
                ("handled", models.BooleanField(db_default=False)),
                (
                    "batch",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="traffic.batch",
                    ),
                ),
                (
                    "link",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="events",
                        to="fleet.link",
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="events",
                        to="fleet.satellite",
                    ),
                ),
                (
                    "uplink",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="traffic.uplink",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="Unsealing",
            fields=[
                (
                    "batch",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        primary_key=True,
                        related_name="unsealing",
                        serialize=False,
                        to="traffic.batch",
                    ),
                ),
                ("counter", models.BigIntegerField(default=0)),
                ("plaintext", models.BinaryField(null=True)),
                ("problem", models.CharField(max_length=16)),
                ("reason", models.TextField()),
                (
                    "key",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="fleet.key",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="batch",
            index=models.Index(
                fields=["satellite", "began_at"], name="traffic_bat_satelli_bd558e_idx"
            ),
        ),
        migrations.AddIndex(
            model_name="batch",
            index=models.Index(fields=["began_at"], name="traffic_bat_began_a_74d7d4_idx"),
        ),
        migrations.AddIndex(
            model_name="batch",
            index=models.Index(
                condition=models.Q(("state", "complete"), _negated=True),
                fields=["state", "began_at"],
                name="batch_not_whole",
            ),
        ),
        migrations.AddField(
            model_name="heartbeat",
            name="link",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="heartbeats",
                to="fleet.link",
            ),
        ),
        migrations.AddField(
            model_name="packet",
            name="batch",
            field=models.ForeignKey(
                db_constraint=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="packets",
                to="traffic.batch",
            ),
        ),
        migrations.AddField(
            model_name="receipt",
            name="batch",
            field=models.ForeignKey(
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="receipts",
                to="traffic.batch",
            ),
        ),
        migrations.AddIndex(
            model_name="message",
            index=models.Index(
                fields=["satellite_number", "at"], name="traffic_mes_satelli_b6fb70_idx"
            ),
        ),
        migrations.AddIndex(
            model_name="message",
            index=models.Index(fields=["at"], name="traffic_mes_at_854a20_idx"),
        ),
        migrations.AddIndex(
            model_name="message",
            index=models.Index(
                condition=models.Q(("type", 1)),
                fields=["number", "checksum"],
                name="message_repeat",
            ),
        ),
        migrations.AddIndex(
            model_name="message",
            index=models.Index(
                condition=models.Q(("retry_at__isnull", False)),
                fields=["link"],
                name="message_retry",
            ),
        ),
        migrations.AddIndex(
            model_name="datagram",
            index=models.Index(fields=["at"], name="traffic_dat_at_03cbab_idx"),
        ),
        migrations.AddIndex(
            model_name="datagram",
            index=models.Index(fields=["message"], name="traffic_dat_message_4065ef_idx"),
        ),
        migrations.AddIndex(
            model_name="datagram",
            index=django.contrib.postgres.indexes.GinIndex(
                condition=models.Q(("more_message_ids__isnull", False)),
                fields=["more_message_ids"],
                name="datagram_more_messages",
            ),
        ),
        migrations.AddIndex(
            model_name="reject",
            index=models.Index(
                condition=models.Q(("message", None)), fields=["link", "id"], name="reject_sample"
            ),
        ),
        migrations.AddIndex(
            model_name="uplink",
            index=models.Index(
                fields=["satellite", "began_at"], name="traffic_upl_satelli_468fd4_idx"
            ),
        ),
        migrations.AddIndex(
            model_name="uplink",
            index=models.Index(
                fields=["ended_at", "satellite"], name="traffic_upl_ended_a_4fc100_idx"
            ),
        ),
        migrations.AddConstraint(
            model_name="uplink",
            constraint=models.UniqueConstraint(
                condition=models.Q(("idempotency_key", ""), _negated=True),
                fields=("author", "idempotency_key"),
                name="uplink_once_for_each_key",
            ),
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(
                condition=models.Q(("link__isnull", False)), fields=["link"], name="event_link"
            ),
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(
                condition=models.Q(("satellite__isnull", False)),
                fields=["satellite"],
                name="event_satellite",
            ),
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(
                condition=models.Q(("batch__isnull", False)), fields=["batch"], name="event_batch"
            ),
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(
                condition=models.Q(("uplink__isnull", False)),
                fields=["uplink"],
                name="event_uplink",
            ),
        ),
        migrations.AddIndex(
            model_name="event",
            index=models.Index(
                condition=models.Q(("handled", False)), fields=["kind", "id"], name="event_waiting"
            ),
        ),
        migrations.AddConstraint(
            model_name="event",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state", "complete")),
                fields=("batch",),
                name="batch_handed_on_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="unsealing",
            constraint=models.UniqueConstraint(fields=("key", "counter"), name="counter_once"),
        ),
        migrations.AddIndex(
            model_name="heartbeat",
            index=models.Index(
                fields=["link", "direction", "at"], name="traffic_hea_link_id_b97243_idx"
            ),
        ),
    ]
