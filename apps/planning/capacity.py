"""The fleet's messages an hour, against what its terminals and the service allow."""

from collections import Counter
from datetime import timedelta
from statistics import median
from typing import Any, NamedTuple

from django.db.models import Count, Sum
from django.utils import timezone

from apps.fleet.models import Link, Satellite, SatelliteStatus
from apps.traffic.models import Message, Uplink
from groundsys.protocol.outgoing import OutgoingState
from groundsys.protocol.segments import MessageType

from .models import Terminal

SENT_LIMIT, DELIVERED_LIMIT = 300_000, 200_000
PROMISED_DELAY_S, PROMISED_SUCCESS = 60, 0.95
ROUND_TRIPS = 1000


class Load(NamedTuple):
    """A rate of messages an hour: as measured, as planned, and its limit (None if none)."""

    measured: int
    planned: float
    limit: float | None

    @property
    def share(self) -> float:
        return max(self.measured, self.planned) / self.limit if self.limit else 0


class Row(NamedTuple):
    """One satellite's line in the capacity report: its load down and up."""

    satellite: Satellite
    down: Load
    up: Load


def satellites() -> list[Row]:
    """Each satellite's load, the highest first."""
    recent = Message.objects.filter(at__gt=timezone.now() - timedelta(hours=1))
    counts: Counter[tuple[int, bool]] = Counter()
    for number, type, count in recent.values_list("satellite_number", "type").annotate(Count("id")):
        counts[number, type == MessageType.DOWNLINK] += count
    terminals, default, rows = Terminal.objects.in_bulk(), Terminal(), []
    for one in Satellite.objects.only("number", "name", "link", "interval_s").order_by("number"):
        terminal = terminals.get(one.id, default)
        down = Load(counts[one.number, True], terminal.planned_down, _an_hour(terminal.interval_s))
        up = Load(counts[one.number, False], terminal.planned_up, _an_hour(one.interval_s))
        rows.append(Row(one, down, up))
    return sorted(rows, key=lambda row: -max(row.down.share, row.up.share))


def report() -> dict[str, Any]:
    rows = satellites()
    own = Link.objects.filter(kind="terminal").select_related("status").in_bulk()
    # A terminal of our own counts against the service like those on board.
    through_own = [row for row in rows if row.satellite.link_id in own]
    ground = [
        {
            "link": link.name,
            "up": _total(
                [row.up for row in rows if row.satellite.link_id == id],
                _an_hour((link.status.card or {}).get("interval_s", 0)),
            ),
        }
        for id, link in own.items()
    ]
    return {
        "sent": _total([r.down for r in rows] + [r.up for r in through_own], SENT_LIMIT),
        "delivered": _total([r.up for r in rows] + [r.down for r in through_own], DELIVERED_LIMIT),
        "terminals": ground,
        "satellites": rows,
        **_quality(),
    }


def _quality() -> dict[str, float | None]:
    since = timezone.now() - timedelta(days=1)
    answered = Uplink.objects.filter(state=OutgoingState.RECEIVED, ended_at__gt=since)
    times = answered.order_by("-ended_at").values_list("last_packet_at", "ended_at")[:ROUND_TRIPS]
    delays = [(back - left).total_seconds() / 2 for left, back in times if left and back]
    names = "down_packets", "down_lost", "up_packets", "up_lost"
    sums = SatelliteStatus.objects.aggregate(*(Sum(name) for name in names))
    down, down_lost, up, up_lost = (sums[f"{name}__sum"] for name in names)
    return {
        "median_delay_s": median(delays) if delays else None,
        "longest_delay_s": max(delays, default=None),
        "promised_delay_s": PROMISED_DELAY_S,
        "down_success": 1 - down_lost / down if down else None,
        "up_success": 1 - up_lost / up if up else None,
        "promised_success": PROMISED_SUCCESS,
    }


def _an_hour(interval_s: float) -> float | None:
    return 3600 / interval_s if interval_s else None


def _total(loads: list[Load], limit: float | None) -> Load:
    return Load(sum(load.measured for load in loads), sum(load.planned for load in loads), limit)
