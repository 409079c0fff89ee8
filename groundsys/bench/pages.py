"""Pages and lists on a large database, and on a tenth of it."""

import json
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial

from django.db import connection, models
from django.utils import timezone

from groundsys.simulator.demo import STATION, nominal_orbit

from . import traffic
from .client import Client
from .installation import Installation, backlog, wait_until
from .load import percentile_ms

COPIES = 100
# Every so many satellites, one is in alarm.
UNWELL_EVERY = 50
PATHS = [
    "/",
    "/wall/",
    "/attention/",
    "/health/",
    "/satellites/",
    "/satellites/{n}/",
    "/satellites/{n}/values/",
    "/satellites/{n}/values/parameter/?name=Battery_Voltage",
    "/satellites/{n}/records/",
    "/satellites/{n}/timeline/",
    "/satellites/{n}/imports/",
    "/satellites/{n}/analysis/",
    "/displays/",
    "/timeline/",
    "/logbook/",
    "/handover/",
    "/batches/",
    "/batches/?satellite={n}",
    "/batches/?state=incomplete",
    "/traffic/",
    "/traffic/?satellite={n}",
    "/traffic/datagrams/",
    "/rejects/",
    "/alarms/",
    "/commands/",
    "/system/",
    "/metrics",
    "/api/v1/health/",
    "/api/v1/satellites/",
    "/api/v1/satellites/{n}/parameters/",
    "/api/v1/plot/?series={n}:Battery_Voltage",
    "/api/v1/timeline/",
    "/api/v1/timeline/?satellite={n}",
    "/api/v1/batches/",
    "/api/v1/batches/?satellite={n}",
    "/api/v1/records/",
    "/api/v1/records/?satellite={n}",
    "/api/v1/satellites/{n}/history/?parameter=Battery_Voltage",
]


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    from apps.traffic.models import Message

    client, rate = Client(installation.web_port, "viewer"), 4 * options.satellites
    copy, counts, timings = _copier(), [], []
    with installation.fleet(options.satellites, decoded=True) as load:
        paths = [*PATHS, _furnish(client, options.satellites)]
        load.run(traffic.mission, options.messages / COPIES / rate, rate)
        wait_until(lambda: not backlog(), "the backlog did not end")
        for copies in range(1, COPIES // 10), range(COPIES // 10, COPIES):
            copy(copies)
            counts.append(Message.objects.filter(type=1).count())
            timings.append(_timings(client, options, paths))
    small, large = timings
    yield f"p95 in ms, with {counts[0]:,} and {counts[1]:,} downlink messages stored:"
    yield from (f"{small[name]:6.0f} {large[name]:6.0f}  {name}" for name in large)


def _furnish(client: Client, satellites: int) -> str:
    """Add orbits, a station, alarms and a display, which cost time. Returns the display's path."""
    from apps.accounts.models import User
    from apps.fleet.models import Satellite
    from apps.fleet.services import save_orbit
    from apps.planning.models import Station
    from apps.telemetry.models import LimitOverride

    Station.objects.get_or_create(name=STATION["name"], defaults=STATION)
    orbit, author = (
        json.loads(nominal_orbit(1, timezone.now())),
        User.objects.get(username=client.name),
    )
    for satellite in Satellite.objects.all():
        own = orbit | {"MEAN_ANOMALY": satellite.number * 360 / satellites % 360}
        save_orbit(None, satellite, json.dumps(own).encode())
        if satellite.number % UNWELL_EVERY == 1:
            limit = {"parameter": "Battery_Voltage", "critical_low": 40, "reason": "bench"}
            LimitOverride.objects.create(satellite=satellite, author=author, **limit)
    series = [
        {"satellite": n + 1, "parameter": "Battery_Voltage"} for n in range(min(8, satellites))
    ]
    panels = [{"kind": kind, "series": series} for kind in ("values", "gauges", "plot")]
    display = client.call("POST", "displays/", name="bench", panels=panels)
    return f"/displays/{display['id']}/"


def _timings(client: Client, options: Namespace, paths: list[str]) -> dict[str, float]:
    from apps.dashboard.overview import Overview

    def p95(work: Callable[[int], object]) -> float:
        delays = []
        for turn in range(1 + options.requests):
            began = time.perf_counter()
            work(1 + turn * 37 % options.satellites)
            delays.append(time.perf_counter() - began)
        return percentile_ms(delays[1:], 0.95)  # the first compiles the templates

    def fetch(path: str, number: int) -> None:
        client.fetch(path.format(n=number))

    dashboard = {"the dashboard's rows, none cached": p95(lambda _: Overview("en").snapshot())}
    return dashboard | {path: p95(partial(fetch, path)) for path in paths}


def _copier() -> Callable[[range], None]:
    """Repeats the traffic of its first call, each copy an hour earlier and with lower ids."""
    from apps.telemetry.models import ArchivedRecord
    from apps.traffic.models import Batch, Event, Message, Receipt, SeparateDatagram, SeparatePacket

    copied = Batch, Message, SeparatePacket, Receipt, SeparateDatagram, Event, ArchivedRecord
    with connection.cursor() as cursor:
        for table in (model._meta.db_table for model in (Message, Event, ArchivedRecord)):
            cursor.execute("SELECT setval(pg_get_serial_sequence(%s, 'id'), %s)", [table, 10**13])

    def value(field: models.Field) -> str:
        if field.primary_key or field.related_model in copied:
            return f'"{field.column}" - n * 10000000000'
        if isinstance(field, models.DateTimeField) and field.name != "retry_at":
            return f"\"{field.column}\" - n * interval '1 hour'"
        if field.model is Batch and field.name == "state":  # or the link would have to close it
            return "replace(state, 'receiving', 'incomplete')"
        return f'"{field.column}"'

    def copy(copies: range) -> None:
        with connection.cursor() as cursor:
            for model in copied:
                table, fields = model._meta.db_table, model._meta.concrete_fields
                cursor.execute(f"CREATE TEMP TABLE IF NOT EXISTS first_{table} AS TABLE {table}")
                columns = ", ".join(f'"{field.column}"' for field in fields)
                values = ", ".join(map(value, fields))
                for n in reversed(copies):
                    source = f"first_{table}, (SELECT {n}::bigint) AS copy(n)"
                    cursor.execute(f"INSERT INTO {table} ({columns}) SELECT {values} FROM {source}")
            cursor.execute("VACUUM ANALYZE")  # which autovacuum would have done over those hours
            cursor.execute("CHECKPOINT")

    return copy
