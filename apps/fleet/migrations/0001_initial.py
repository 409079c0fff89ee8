import datetime

import django.contrib.postgres.fields
import django.core.validators
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import apps.fleet.validators


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Link",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True, verbose_name="name")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("udp", "UDP to an interaction system"),
                            ("terminal", "A terminal on a serial port"),
                        ],
                        default="udp",
                        max_length=16,
                        verbose_name="kind",
                    ),
                ),
                (
                    "enabled",
                    models.BooleanField(
                        default=True,
                        help_text="A disabled link closes its port; uplinks wait.",
                        verbose_name="enabled",
                    ),
                ),
                (
                    "bind_host",
                    models.CharField(
                        default="127.0.0.1",
                        help_text="Where we listen. 127.0.0.1 hears only this machine; 0.0.0.0 hears any.",
                        max_length=253,
                        validators=[apps.fleet.validators.host],
                        verbose_name="our address",
                    ),
                ),
                (
                    "bind_port",
                    models.IntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                        verbose_name="our port",
                    ),
                ),
                (
                    "peer_host",
                    models.CharField(
                        default="127.0.0.1",
                        help_text="The interaction system. Datagrams from other hosts are rejected.",
                        max_length=253,
                        validators=[apps.fleet.validators.host],
                        verbose_name="peer's address",
                    ),
                ),
                (
                    "peer_port",
                    models.IntegerField(
                        blank=True,
                        null=True,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                        verbose_name="peer's port",
                    ),
                ),
                (
                    "local_id",
                    models.IntegerField(
                        default=43690,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                        verbose_name="our system number",
                    ),
                ),
                (
                    "peer_id",
                    models.IntegerField(
                        default=257,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                        verbose_name="peer's system number",
                    ),
                ),
                (
                    "device",
                    models.CharField(
                        blank=True,
                        help_text="As in /dev/ttyUSB0, or socket://host:port for a serial server.",
                        max_length=300,
                        validators=[apps.fleet.validators.device],
                        verbose_name="device",
                    ),
                ),
                (
                    "terminal_protocol",
                    models.CharField(
                        choices=[("4.0", "4.0"), ("2.1", "2.1"), ("bds3", "bds3")],
                        default="4.0",
                        max_length=8,
                        verbose_name="protocol",
                    ),
                ),
                (
                    "baud_rate",
                    models.IntegerField(
                        default=19200,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(300),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="baud rate",
                    ),
                ),
                (
                    "terminal_service",
                    models.CharField(
                        choices=[("regional", "regional"), ("global", "global")],
                        default="regional",
                        help_text="For bds3: whose permission and interval on the card count.",
                        max_length=8,
                        verbose_name="service",
                    ),
                ),
                (
                    "terminal_band",
                    models.SmallIntegerField(
                        default=2,
                        help_text="For bds3. Ask the maker which is the global service's.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(5),
                        ],
                        verbose_name="band",
                    ),
                ),
                (
                    "time_encoding",
                    models.CharField(
                        choices=[("binary", "binary"), ("bcd", "bcd")],
                        default="binary",
                        max_length=8,
                        verbose_name="sending time",
                    ),
                ),
                (
                    "time_zone",
                    models.CharField(
                        default="Asia/Shanghai",
                        help_text="Of the times in datagrams: a name, UTC, or an offset such as +08:00.",
                        max_length=64,
                        validators=[apps.fleet.validators.time_zone],
                        verbose_name="time zone",
                    ),
                ),
                (
                    "length_bytes",
                    models.SmallIntegerField(
                        choices=[(2, "2"), (4, "4")], default=2, verbose_name="bytes of the length"
                    ),
                ),
                (
                    "count_bytes",
                    models.SmallIntegerField(
                        choices=[(1, "1"), (2, "2")],
                        default=1,
                        verbose_name="bytes of the group count",
                    ),
                ),
                (
                    "group_length_bytes",
                    models.SmallIntegerField(
                        choices=[(2, "2"), (4, "4")],
                        default=2,
                        verbose_name="bytes of a group's length",
                    ),
                ),
                (
                    "type_per_group",
                    models.BooleanField(
                        default=True,
                        help_text="Otherwise one type stands before the first group, for all.",
                        verbose_name="type in each group",
                    ),
                ),
                (
                    "heartbeat_s",
                    models.FloatField(
                        default=60,
                        help_text="Three silent periods mean down.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="heartbeat period",
                    ),
                ),
                (
                    "ack_wait_s",
                    models.FloatField(
                        default=2,
                        help_text="Before a message is offered again.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="acknowledgement wait",
                    ),
                ),
                (
                    "ack_retries",
                    models.IntegerField(
                        default=5,
                        help_text="After the last, the message counts as lost on the air.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="retries",
                    ),
                ),
                (
                    "max_messages_per_s",
                    models.FloatField(
                        default=50,
                        help_text="Cap on the short messages that we send over this link.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0.001),
                            django.core.validators.MaxValueValidator(1000000),
                        ],
                        verbose_name="messages a second",
                    ),
                ),
                ("revision", models.BigIntegerField(default=0, editable=False)),
            ],
            options={
                "verbose_name": "link",
            },
        ),
        migrations.CreateModel(
            name="Satellite",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "number",
                    models.BigIntegerField(
                        help_text="The satellite's number in the interaction system's messages.",
                        unique=True,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(4294967295),
                        ],
                        verbose_name="number",
                    ),
                ),
                ("name", models.CharField(max_length=100, verbose_name="name")),
                (
                    "terminal_address",
                    models.IntegerField(
                        blank=True,
                        help_text="Of the card on board. Needed on a terminal link.",
                        null=True,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(16777215),
                        ],
                        verbose_name="terminal address",
                    ),
                ),
                (
                    "downlink_framing",
                    models.CharField(
                        choices=[("raw", "raw"), ("ccsds", "ccsds"), ("cadu", "cadu")],
                        default="raw",
                        help_text="raw: one record. ccsds: space packets. cadu: one, with sync word and CRC.",
                        max_length=16,
                        verbose_name="downlink framing",
                    ),
                ),
                (
                    "epoch",
                    models.DateTimeField(
                        default=datetime.datetime(2020, 1, 1, 0, 0, tzinfo=datetime.UTC),
                        help_text="Of a CADU's time code.",
                        verbose_name="epoch (UTC)",
                    ),
                ),
                (
                    "root_container",
                    models.CharField(
                        blank=True,
                        help_text="Where decoding starts. Needed only if the dictionary leaves that open.",
                        max_length=1000,
                        verbose_name="root container",
                    ),
                ),
                (
                    "time_parameter",
                    models.CharField(
                        blank=True,
                        help_text="Dates a packet's values. Empty: the time code, or else the first absolute time. A hyphen: always the time of reception.",
                        max_length=1000,
                        verbose_name="time parameter",
                    ),
                ),
                (
                    "segment_header_bytes",
                    models.IntegerField(
                        default=0,
                        help_text="With ccsds: the secondary header that later segments of a packet repeat.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="bytes repeated in each segment",
                    ),
                ),
                (
                    "silence_s",
                    models.FloatField(
                        default=3600,
                        help_text="Longer raises an alarm. 0 never does.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="silence, in seconds",
                    ),
                ),
                (
                    "approval",
                    models.CharField(
                        choices=[("none", "none"), ("critical", "critical"), ("all", "all")],
                        default="critical",
                        help_text="critical: for raw payloads, and commands of critical significance or above.",
                        max_length=16,
                        verbose_name="second person's approval",
                    ),
                ),
                (
                    "uplink_framing",
                    models.CharField(
                        choices=[("raw", "raw"), ("block", "block")],
                        default="raw",
                        help_text="block: with sync word, block number and CRC. Uploads always have that.",
                        max_length=16,
                        verbose_name="uplink framing",
                    ),
                ),
                (
                    "fill_ccsds",
                    models.BooleanField(
                        default=False,
                        help_text="In the header of each command from the dictionary.",
                        verbose_name="fill in CCSDS count and length",
                    ),
                ),
                (
                    "sync_word",
                    models.IntegerField(
                        default=60304,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                        verbose_name="sync word",
                    ),
                ),
                (
                    "mode_word",
                    models.IntegerField(
                        default=1,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(255),
                        ],
                        verbose_name="mode word",
                    ),
                ),
                (
                    "block_marker",
                    models.IntegerField(
                        default=181,
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(255),
                        ],
                        verbose_name="block marker",
                    ),
                ),
                (
                    "delay_s",
                    models.FloatField(
                        default=60,
                        help_text="Through BeiDou, one way. Time tags allow for it.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="longest delay, in seconds",
                    ),
                ),
                (
                    "time_tag_command",
                    models.CharField(
                        blank=True,
                        help_text="Stores another for later, as in: Store Time={time} Command={command}",
                        max_length=1000,
                        verbose_name="time-tag command",
                    ),
                ),
                (
                    "resend_command",
                    models.CharField(
                        blank=True,
                        help_text="Asks for missing packets, as in: Resend Apid={apid} From={first} N={count}",
                        max_length=1000,
                        verbose_name="resend command",
                    ),
                ),
                (
                    "resend_apids",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.IntegerField(
                            validators=[
                                apps.fleet.validators.finite,
                                django.core.validators.MinValueValidator(0),
                                django.core.validators.MaxValueValidator(2046),
                            ]
                        ),
                        blank=True,
                        default=list,
                        help_text="Separated by commas. Each gap in them is asked for once.",
                        size=None,
                        verbose_name="APIDs to ask for unaided",
                    ),
                ),
                (
                    "resend_after_s",
                    models.FloatField(
                        default=300,
                        help_text="How long a gap may wait for a late packet.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="asking after, in seconds",
                    ),
                ),
                ("held", models.BooleanField(default=False, editable=False)),
                ("hold_note", models.TextField(default="", editable=False)),
                (
                    "protection",
                    models.CharField(
                        choices=[("none", "none"), ("sm4-gcm", "sm4-gcm"), ("aes-gcm", "aes-gcm")],
                        default="none",
                        help_text="Seals every payload, both ways. It needs a key.",
                        max_length=16,
                        verbose_name="protection",
                    ),
                ),
                (
                    "mask",
                    models.BooleanField(
                        default=False,
                        help_text="Hides whole messages from a casual listener, and proves nothing.",
                        verbose_name="mask",
                    ),
                ),
                (
                    "key_overlap_s",
                    models.FloatField(
                        default=3600,
                        help_text="How long outside its turn a key is good for receiving.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="overlap of keys, in seconds",
                    ),
                ),
                (
                    "first_sequence",
                    models.SmallIntegerField(
                        choices=[(0, "0"), (1, "1")],
                        default=1,
                        help_text="The standard's Table 1 counts packets from 0, its Table 2 from 1.",
                        verbose_name="first sequence number",
                    ),
                ),
                (
                    "interval_s",
                    models.FloatField(
                        default=3,
                        help_text="Least gap between messages to it.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="interval",
                    ),
                ),
                (
                    "receive_wait_s",
                    models.FloatField(
                        default=30,
                        help_text="Silence after which an incomplete batch is answered.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="receive wait",
                    ),
                ),
                (
                    "receipt_wait_s",
                    models.FloatField(
                        default=150,
                        help_text="Wait for a receipt after a round's last packet.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="receipt wait",
                    ),
                ),
                (
                    "max_rounds",
                    models.IntegerField(
                        default=5,
                        help_text="Rounds in a row without progress before giving up.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="rounds",
                    ),
                ),
                (
                    "batch_hold_s",
                    models.FloatField(
                        default=1800,
                        help_text="How long a batch can take late packets.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="batch hold",
                    ),
                ),
                (
                    "onboard_hold_s",
                    models.FloatField(
                        default=1800,
                        help_text="How long the satellite knows a repeat. Confirm it: the standard promises nothing.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="on-board hold",
                    ),
                ),
                (
                    "handshake_valid_s",
                    models.FloatField(
                        default=600,
                        help_text="A receipt this recent stands for a handshake. 0 always shakes hands.",
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(2592000),
                        ],
                        verbose_name="handshake validity",
                    ),
                ),
                ("revision", models.BigIntegerField(default=0, editable=False)),
            ],
            options={
                "verbose_name": "satellite",
            },
        ),
        migrations.CreateModel(
            name="Dictionary",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=250)),
                ("version", models.IntegerField()),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("parameters", models.IntegerField()),
                ("containers", models.IntegerField()),
                ("commands", models.IntegerField()),
                ("notes", models.JSONField()),
                (
                    "author",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["name", "-version"],
            },
        ),
        migrations.CreateModel(
            name="DictionaryFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField()),
                ("content", models.BinaryField()),
                (
                    "dictionary",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="files",
                        to="fleet.dictionary",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.CreateModel(
            name="LinkStatus",
            fields=[
                (
                    "link",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="status",
                        serialize=False,
                        to="fleet.link",
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[("unknown", "unknown"), ("up", "up"), ("down", "down")],
                        default="unknown",
                        max_length=8,
                    ),
                ),
                ("last_heard_at", models.DateTimeField(null=True)),
                ("next_number", models.BigIntegerField(default=0)),
                ("owner", models.TextField(default="")),
                ("owner_alive_at", models.DateTimeField(null=True)),
                ("problem", models.TextField(default="")),
                ("card", models.JSONField(null=True)),
                ("receive_buffer", models.BigIntegerField(default=0)),
                ("received", models.BigIntegerField(db_default=0)),
                ("sent", models.BigIntegerField(db_default=0)),
                ("kernel_drops", models.BigIntegerField(default=0)),
                ("last_drop_at", models.DateTimeField(null=True)),
                ("rejected", models.BigIntegerField(default=0)),
                ("last_reject_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Orbit",
            fields=[
                (
                    "satellite",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="orbit",
                        serialize=False,
                        to="fleet.satellite",
                    ),
                ),
                ("fields", models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name="SatelliteStatus",
            fields=[
                (
                    "satellite",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="status",
                        serialize=False,
                        to="fleet.satellite",
                    ),
                ),
                ("last_contact_at", models.DateTimeField(null=True)),
                ("last_receipt_at", models.DateTimeField(null=True)),
                ("last_sent_at", models.DateTimeField(null=True)),
                ("receipt_went_last", models.BooleanField(default=False)),
                ("next_batch_number", models.SmallIntegerField(default=0)),
                ("seal_counter", models.BigIntegerField(db_default=0)),
                ("next_receipt_number", models.SmallIntegerField(default=0)),
                ("down_packets", models.FloatField(default=0)),
                ("down_lost", models.FloatField(default=0)),
                ("up_packets", models.FloatField(default=0)),
                ("up_lost", models.FloatField(default=0)),
                ("counter_too_fast_at", models.DateTimeField(null=True)),
                ("counter_reset_at", models.DateTimeField(null=True)),
            ],
        ),
        migrations.AddField(
            model_name="satellite",
            name="dictionary",
            field=models.ForeignKey(
                blank=True,
                help_text="Without one, payloads are stored but not decoded.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="satellites",
                to="fleet.dictionary",
                verbose_name="dictionary",
            ),
        ),
        migrations.AddField(
            model_name="satellite",
            name="link",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="satellites",
                to="fleet.link",
                verbose_name="link",
            ),
        ),
        migrations.CreateModel(
            name="Key",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "key_id",
                    models.SmallIntegerField(
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(255),
                        ],
                        verbose_name="key id",
                    ),
                ),
                ("valid_from", models.DateTimeField()),
                ("valid_until", models.DateTimeField(blank=True, null=True)),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("size", models.SmallIntegerField()),
                ("wrapped", models.BinaryField()),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="keys",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Group",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100, unique=True, verbose_name="name")),
                (
                    "satellites",
                    models.ManyToManyField(
                        related_name="groups", to="fleet.satellite", verbose_name="satellites"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SigningKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "number",
                    models.IntegerField(
                        validators=[
                            apps.fleet.validators.finite,
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                        verbose_name="group number",
                    ),
                ),
                ("public_key", models.BinaryField()),
                ("counter", models.BigIntegerField(default=0)),
                ("revoked_at", models.DateTimeField(blank=True, null=True)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("wrapped", models.BinaryField()),
                (
                    "group",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="signing_keys",
                        to="fleet.group",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Weakening",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(auto_now_add=True)),
                ("before", models.CharField(max_length=16)),
                ("after", models.CharField(max_length=16)),
                (
                    "actor",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "satellite",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="fleet.satellite",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="dictionary",
            constraint=models.UniqueConstraint(fields=("name", "version"), name="one_version"),
        ),
        migrations.AddConstraint(
            model_name="signingkey",
            constraint=models.UniqueConstraint(
                condition=models.Q(("revoked_at", None)), fields=("group",), name="one_signing_key"
            ),
        ),
    ]
