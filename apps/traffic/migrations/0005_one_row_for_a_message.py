"""Lets a message's row hold its datagram and its place in a batch. No stored row is rewritten."""

from typing import Any

import django.contrib.postgres.fields
import django.contrib.postgres.indexes
from django.db import migrations, models

# A message, its datagram and its batch can have one id only if the three never collide.
ONE_SEQUENCE = """
    CREATE SEQUENCE traffic_ids;
    SELECT setval('traffic_ids', greatest(
        nextval(pg_get_serial_sequence('traffic_message', 'id')),
        nextval(pg_get_serial_sequence('traffic_datagram', 'id')),
        nextval(pg_get_serial_sequence('traffic_batch', 'id'))
    ), false);
    ALTER TABLE traffic_message ALTER id DROP IDENTITY, ALTER id SET DEFAULT nextval('traffic_ids');
    ALTER TABLE traffic_datagram ALTER id DROP IDENTITY, ALTER id SET DEFAULT nextval('traffic_ids');
    ALTER TABLE traffic_batch ALTER id DROP IDENTITY, ALTER id SET DEFAULT nextval('traffic_ids');
    ALTER SEQUENCE traffic_ids OWNED BY traffic_message.id;
"""
# Each view filters outside its union. With a WHERE inside, PostgreSQL would plan that half apart,
# and could use none of its indexes for a join or for an order.
VIEWS = r"""
    ALTER TABLE traffic_datagram RENAME TO traffic_separatedatagram;
    CREATE VIEW traffic_datagram AS
    SELECT id, link_id, direction, at, type, raw, message_id, more_message_ids, answers, answer_count
    FROM (
        SELECT id, link_id, direction, at, type, raw, message_id, more_message_ids, answers,
            answer_count, true AS is_there
        FROM traffic_separatedatagram
        UNION ALL
        SELECT id, link_id, 'down'::varchar(4), at, 1::smallint,
            substr(envelope, 1, length(envelope) / 2) || segment, id, NULL::bigint[],
            substr(envelope, length(envelope) / 2 + 1) || substr(segment, 1, 4)
                || substr(envelope, 5, 7) || '\x000100000000000000000000'::bytea,
            1, envelope IS NOT NULL
        FROM traffic_message
    ) AS both_kinds WHERE is_there;
    ALTER VIEW traffic_datagram ALTER id SET DEFAULT nextval('traffic_ids');

    ALTER TABLE traffic_packet RENAME TO traffic_separatepacket;
    CREATE VIEW traffic_packet AS
    SELECT message_id, batch_id, position, data, repeat FROM (
        SELECT message_id, batch_id, position, data, repeat, true AS is_there
        FROM traffic_separatepacket
        UNION ALL
        SELECT id, id, 0::smallint, substr(segment, 17), false, is_batch FROM traffic_message
    ) AS both_kinds WHERE is_there;
"""
# So that programs can write to both as they did when they were tables.
WRITING = """
    CREATE FUNCTION traffic_write_datagram() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF TG_OP <> 'INSERT' THEN
            DELETE FROM traffic_separatedatagram WHERE id = OLD.id;
            UPDATE traffic_message SET envelope = NULL WHERE id = OLD.id AND envelope IS NOT NULL;
        END IF;
        IF TG_OP = 'DELETE' THEN RETURN OLD; END IF;
        INSERT INTO traffic_separatedatagram (id, link_id, direction, at, type, raw, message_id,
            more_message_ids, answers, answer_count) SELECT NEW.*;
        RETURN NEW;
    END $$;
    CREATE TRIGGER writing INSTEAD OF INSERT OR UPDATE OR DELETE ON traffic_datagram
    FOR EACH ROW EXECUTE FUNCTION traffic_write_datagram();

    CREATE FUNCTION traffic_write_packet() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF TG_OP <> 'INSERT' THEN
            DELETE FROM traffic_separatepacket WHERE message_id = OLD.message_id;
            UPDATE traffic_message SET is_batch = false WHERE id = OLD.message_id AND is_batch;
        END IF;
        IF TG_OP = 'DELETE' THEN RETURN OLD; END IF;
        INSERT INTO traffic_separatepacket (message_id, batch_id, position, data, repeat)
        SELECT NEW.*;
        RETURN NEW;
    END $$;
    CREATE TRIGGER writing INSTEAD OF INSERT OR UPDATE OR DELETE ON traffic_packet
    FOR EACH ROW EXECUTE FUNCTION traffic_write_packet();
"""
# Most batches are whole at once and never updated. Cutting the events' file short would lock it.
STORAGE = """
    ALTER TABLE traffic_batch SET (fillfactor = 90);
    ALTER TABLE traffic_event SET (vacuum_truncate = false);
"""
LANES_OF_WAITING_EVENTS = """
    UPDATE traffic_event SET lane = (SELECT satellite_id % 64 FROM traffic_batch WHERE id = batch_id)
    WHERE kind = 'batch_state' AND NOT handled
"""


def unchecked(to: str, on_delete: Any, **options: Any) -> Any:
    return models.ForeignKey(to, on_delete, related_name="+", db_constraint=False, **options)


MODELS = [
    migrations.RemoveIndex("datagram", "traffic_dat_at_03cbab_idx"),
    migrations.RemoveIndex("datagram", "traffic_dat_message_4065ef_idx"),
    migrations.RemoveIndex("datagram", "datagram_more_messages"),
    migrations.AlterModelOptions("datagram", {"managed": False}),
    migrations.AlterModelOptions("packet", {"managed": False}),
    migrations.CreateModel(
        "SeparateDatagram",
        [
            (
                "id",
                models.BigAutoField(
                    auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                ),
            ),
            ("link", unchecked("fleet.link", models.CASCADE, db_index=False)),
            ("direction", models.CharField(choices=[("down", "down"), ("up", "up")], max_length=4)),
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
            ("message", unchecked("traffic.message", models.PROTECT, null=True, db_index=False)),
            (
                "more_message_ids",
                django.contrib.postgres.fields.ArrayField(models.BigIntegerField(), null=True),
            ),
            ("answers", models.BinaryField()),
            ("answer_count", models.IntegerField()),
        ],
        {
            "indexes": [
                models.Index(fields=["at"], name="traffic_dat_at_03cbab_idx"),
                models.Index(fields=["message"], name="traffic_dat_message_4065ef_idx"),
                django.contrib.postgres.indexes.GinIndex(
                    fields=["more_message_ids"],
                    name="datagram_more_messages",
                    condition=models.Q(more_message_ids__isnull=False),
                ),
            ]
        },
    ),
    migrations.CreateModel(
        "SeparatePacket",
        [
            (
                "message",
                models.OneToOneField(
                    "traffic.message",
                    models.DO_NOTHING,
                    primary_key=True,
                    serialize=False,
                    related_name="+",
                    db_constraint=False,
                ),
            ),
            ("batch", unchecked("traffic.batch", models.DO_NOTHING)),
            ("position", models.SmallIntegerField()),
            ("data", models.BinaryField()),
            ("repeat", models.BooleanField()),
        ],
    ),
]


class Migration(migrations.Migration):
    dependencies = [("traffic", "0004_own_times")]
    operations = [
        migrations.AddField("message", "envelope", models.BinaryField(null=True)),
        migrations.AddField("message", "is_batch", models.BooleanField(db_default=False)),
        migrations.AddIndex(
            "message",
            models.Index(
                fields=["at"], name="message_enveloped", condition=models.Q(envelope__isnull=False)
            ),
        ),
        migrations.AddField("event", "is_fleeting", models.BooleanField(db_default=False)),
        migrations.AddField("event", "lane", models.SmallIntegerField(db_default=0)),
        migrations.RunSQL(
            [ONE_SEQUENCE, VIEWS, WRITING, STORAGE, LANES_OF_WAITING_EVENTS],
            state_operations=MODELS,
        ),
    ]
