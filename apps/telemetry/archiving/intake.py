"""Takes the traffic's events: each whole batch is decoded once."""

import time
from collections.abc import Callable, Sequence

from django.db import transaction

from apps.traffic import events, unsealing
from apps.traffic.events import Taken
from apps.traffic.models import EventKind
from apps.traffic.services import apply_counter_observations
from groundsys.database.fields import worded
from groundsys.database.statements import execute
from groundsys.protocol.receiver import IncomingState

from ..alarming import protection_alarms, watchdog
from ..models import Alarm, AlarmKind
from .archive import Archive, Payload

BATCHES_A_TURN = 5000
# A batch's reception time is that of its oldest packet, so that no repair or backlog makes its
# values look newer.
_PAYLOADS = """
    SELECT batch.id, satellite_id, date_part('epoch', began_at),
        coalesce(plaintext, payload), problem, reason, reason_wording
    FROM unnest(%b::bigint[]) WITH ORDINALITY AS wanted(id, place)
    JOIN traffic_batch AS batch USING (id) JOIN fleet_satellite ON fleet_satellite.id = satellite_id
    LEFT JOIN traffic_unsealing ON batch_id = batch.id
    WHERE kind <> 'handshake' AND dictionary_id IS NOT NULL ORDER BY place
"""


def turn(call_for_help: Callable[[], object] | None = None) -> int:
    """Returns how many events it took. See `events.consume` for `call_for_help`."""
    links = events.consume(EventKind.LINK_STATE, watchdog.on_link_states, BATCHES_A_TURN)
    masks = events.consume(
        EventKind.NOT_UNMASKED, protection_alarms.on_not_unmasked, BATCHES_A_TURN
    )
    batches = events.consume(
        EventKind.BATCH_STATE, _take, BATCHES_A_TURN, _set_aside, call_for_help
    )
    apply_counter_observations()
    return links + masks + batches


@transaction.atomic
def follow_removed_dictionaries() -> int:
    """Ends the limit alarms of satellites that have lost their dictionary, as no sample will."""
    stuck = Alarm.objects.filter(kind=AlarmKind.LIMIT, ended_at=None, satellite__dictionary=None)
    if ids := set(stuck.values_list("satellite", flat=True)):
        archive = Archive(ids)
        for source in archive.sources.values():
            source.follow_dictionary(time.time())
        archive.write()
    return len(ids)


def payloads(batch_ids: Sequence[int]) -> list[Payload]:
    rows = execute(_PAYLOADS, [list(batch_ids)])
    return [Payload._make([*first, worded(why, wording)]) for *first, why, wording in rows]


def _whole(taken: Sequence[Taken]) -> list[Payload]:
    ids = [event.batch_id for event in taken if event.state == IncomingState.COMPLETE]
    protection_alarms.on_refusals(unsealing.open_new(ids))
    return payloads(ids)


def _take(taken: Sequence[Taken]) -> None:
    if whole := _whole(taken):
        archive = Archive(payload.satellite_id for payload in whole)
        # The batches of a backlog are completed in any order, so they are sorted by reception.
        for payload in sorted(whole, key=lambda payload: payload.received_at):
            archive.add(payload)
        archive.write()
    watchdog.on_batch_states(taken)


def _set_aside(taken: Sequence[Taken]) -> None:
    for payload in _whole(taken):
        archive = Archive([payload.satellite_id])
        archive.set_aside(payload)
        archive.write()
