"""How long a command takes to reach its satellite, if nothing is lost."""

from datetime import datetime, timedelta
from statistics import median

from django.db.models import F, Q

from apps.fleet.models import Satellite
from groundsys.protocol.hop import LinkState

from .models import Command

# The usual delay is measured on this many of the latest uplinks.
MEASURED = 20
# Of three copies, the fastest arrives after about this share of the usual delay.
COPIES_SHARE = 0.6


def slot_s(satellite: Satellite) -> float:
    link = satellite.serving_link
    card_s: float = (link.status.card or {}).get("interval_s", 0)
    return max(float(satellite.interval_s), 1 / link.max_messages_per_s, card_s)


def copies_of(command: Command) -> int:
    rushed = command.satellite.timing.copies(command.packets) if command.urgent else 1
    return max(command.repeats, rushed)


def air_time_s(command: Command) -> float:
    return command.packets * copies_of(command) * slot_s(command.satellite)


def needs_handshake(command: Command, start: datetime) -> bool:
    satellite = command.satellite
    heard_at = satellite.status.last_receipt_at
    greeted = heard_at and (start - heard_at).total_seconds() < satellite.handshake_valid_s
    return not (command.blind or greeted)


def latest(command: Command, start: datetime) -> datetime:
    """When it is on board if every message takes the longest delay."""
    delay_s = command.satellite.delay_s
    return _arrival(command, start, delay_s, delay_s)


def likely(command: Command, start: datetime) -> datetime | None:
    """When it is on board, at the delay of recent uplinks. None if it cannot be sent now."""
    satellite = command.satellite
    if satellite.held or satellite.serving_link.status.current_state != LinkState.UP:
        return None
    received = satellite.uplinks.filter(state="received", copies=1, began_at__isnull=False)
    trips = received.order_by("-began_at").values_list(F("ended_at") - F("last_packet_at"))
    ways = [trip.total_seconds() / 2 for (trip,) in trips[:MEASURED]]
    usual_s = min(median(ways), satellite.delay_s) if ways else satellite.delay_s / 2
    own_s = usual_s * (COPIES_SHARE if copies_of(command) > 2 else 1)
    return _arrival(command, start, usual_s, own_s)


def _arrival(command: Command, start: datetime, delay_s: float, own_delay_s: float) -> datetime:
    satellite = command.satellite
    if not command.urgent:
        start = max(start, satellite.status.numbers_unknown_until or start)
    seconds = command.packets * slot_s(satellite) + own_delay_s
    if needs_handshake(command, start):
        seconds += 2 * delay_s + satellite.interval_s
    if not command.urgent:
        seconds += queue_s(satellite, start, delay_s)
    return start + timedelta(seconds=seconds)


def queue_s(satellite: Satellite, start: datetime, delay_s: float | None = None) -> float:
    """How long an ordinary command waits for those before it, each of which awaits its receipt."""
    trip_s = 2 * (satellite.delay_s if delay_s is None else delay_s)
    ready = satellite.uplinks.filter(Q(not_before=None) | Q(not_before__lte=start), ended_at=None)
    counts = [one.to_send.bit_count() if one.began_at else one.total * one.copies for one in ready]
    return float(sum(packets * slot_s(satellite) + trip_s for packets in counts))
