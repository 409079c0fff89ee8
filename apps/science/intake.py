"""Turns satellites' records into burst alerts and reports of finished observations."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from apps.telemetry import services as telemetry
from apps.telemetry.models import Arrival
from apps.traffic.models import Batch, Direction, Packet
from apps.traffic.set_aside import note, surviving, without_resting
from groundsys.common.wording import gettext_noop
from groundsys.protocol import bitmap
from groundsys.protocol.protection import Protection
from groundsys.protocol.receiver import IncomingState

from . import alerts, bursts, too
from .models import Alert, AlertState, Programme
from .programmes import names_in

ARRIVALS_A_TURN = 100
# A batch that is not whole can give a preliminary alert for this long after it began.
PATIENCE = timedelta(hours=6)

# For each batch that is not whole, how many leading packets have been looked at.
_looked_at: dict[int, int] = {}


def turn() -> int:
    """Returns how many alerts and arrivals it has handled."""
    return _leading_packets() + _arrivals() + _not_borne_out()


def _leading_packets() -> int:
    programmes = Programme.objects.filter(preliminary=True, satellite__dictionary__isnull=False)
    # A sealed batch cannot be trusted until it is complete and its tag has been checked.
    programmes = programmes.filter(satellite__protection=Protection.NONE).exclude(
        alert_container=""
    )
    short = Batch.objects.filter(
        state__in=[IncomingState.RECEIVING, IncomingState.INCOMPLETE],
        direction=Direction.DOWN,
        began_at__gt=timezone.now() - PATIENCE,
        satellite__in=programmes.values("satellite"),
        alerts=None,
        ambiguity=None,
    )
    leading = {
        id: (satellite_id, bitmap.first(bitmap.full(total) & ~have))
        for id, satellite_id, total, have in short.values_list("id", "satellite", "total", "have")
    }
    published = 0
    for id, (satellite_id, count) in leading.items():
        if count > _looked_at.get(id, 0):
            with surviving(Batch, id):
                published += _preliminary(programmes.get(satellite=satellite_id), id, count)
            _looked_at[id] = count
    for id in _looked_at.keys() - leading:
        del _looked_at[id]
    return published


def _preliminary(programme: Programme, batch_id: int, count: int) -> int:
    satellite, published = programme.satellite, 0
    packets = Packet.objects.filter(batch=batch_id, repeat=False, position__lt=count)
    start = b"".join(packets.order_by("position").values_list("data", flat=True))
    for packet in telemetry.leading_values(satellite, start):
        told = bursts.read(programme, packet)
        if told and told.trigger_time and told.burst.ra is not None:
            # The leading packets may hold only part of an array, which would look like all of it.
            burst = told.burst._replace(light_curve=[], bin_widths_s=None, spectrum=None)
            published += alerts.publish(
                programme, batch_id, told.trigger_time, burst, False, told.burst_id
            )
    return published


def _arrivals() -> int:
    """Each arrival gets its own transaction, so that no transaction holds two plans' locks."""
    waiting = Arrival.objects.select_for_update(skip_locked=True).order_by("id")
    for taken in range(ARRIVALS_A_TURN):
        with transaction.atomic():
            if (arrival := waiting.first()) is None:
                return taken
            with surviving(Batch, arrival.batch_id):
                _take(arrival)
            arrival.delete()
    return ARRIVALS_A_TURN


def _take(arrival: Arrival) -> None:
    programme = Programme.objects.get(satellite=arrival.batch.satellite_id)
    for record in arrival.batch.records.order_by("id"):
        packet = telemetry.values_of(record)
        if not (packet and packet.is_of(arrival.container)):
            continue
        if arrival.container == programme.observed_container:
            ids = packet.get(programme.observed_slot_id or programme.observed_id)
            for id in ids if isinstance(ids, list) else [ids]:
                if isinstance(id, int) and programme.observed_slot_id:
                    too.handle_slot_report(record.satellite_id, id)
                elif isinstance(id, int):
                    too.on_report(record.satellite_id, id, record.time)
        if arrival.container in names_in(programme.alert_container):
            _take_burst(programme, arrival.batch_id, packet)


def _take_burst(programme: Programme, batch_id: int, packet: telemetry.PacketValues) -> None:
    if (told := bursts.read(programme, packet)) is None:
        return
    time, id, burst, rank, misfit = told
    if time or id:
        alerts.publish(programme, batch_id, time, burst, True, id, rank)
    else:
        misfit = f"its burst has no valid {programme.alert_time}, so no alert"
    if misfit:
        note(Batch, batch_id, ValueError(misfit))


@transaction.atomic
def _not_borne_out() -> int:
    """Retract each preliminary alert whose complete, decoded batch did not contain the burst."""
    decoded = without_resting(Alert.objects.all()).filter(
        latest__state=AlertState.PRELIMINARY,
        batch__events__state=IncomingState.COMPLETE,
        batch__events__handled=True,
        batch__arrivals=None,
    )
    if not decoded.exists():
        return 0
    alerts.lock()
    for id in (ids := list(decoded.values_list("id", flat=True))):
        with surviving(Alert, id):
            alerts.retract(
                None, id, gettext_noop("The whole batch failed its check, or lacked this burst.")
            )
    return len(ids)
