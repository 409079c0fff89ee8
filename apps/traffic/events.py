"""How later apps hear of the traffic: each kind of event has one consumer, which takes it once."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from django.db import transaction

from groundsys.database.fields import worded
from groundsys.database.statements import execute

from . import lanes, set_aside
from .models import Batch, Event, EventKind

_COLUMNS = "id, at, state, reason, link_id, batch_id, uplink_id, satellite_id, reason_wording"
_TAKE = f"""
    WITH wanted AS (
        SELECT id, is_fleeting FROM traffic_event
        WHERE kind = %s AND NOT handled AND lane = ANY(%s::smallint[]) ORDER BY id LIMIT %s
    ), gone AS (
        DELETE FROM traffic_event WHERE id = ANY(ARRAY(SELECT id FROM wanted WHERE is_fleeting))
        RETURNING {_COLUMNS}
    ), kept AS (
        UPDATE traffic_event SET handled = true
        WHERE id = ANY(ARRAY(SELECT id FROM wanted WHERE NOT is_fleeting)) RETURNING {_COLUMNS}
    )
    TABLE gone UNION ALL TABLE kept
"""


class Taken(NamedTuple):
    """An event's row, as it is handed to the task that consumes it."""

    id: int
    at: datetime
    state: str
    reason: str
    link_id: int
    batch_id: int
    uplink_id: int
    satellite_id: int


Handler = Callable[[Sequence[Taken]], object]


def consume(
    kind: EventKind,
    handle: Handler,
    limit: int,
    give_up: Handler | None = None,
    call_for_help: Callable[[], object] | None = None,
) -> int:
    """Hand the oldest waiting events to `handle`, in the transaction that marks them handled.

    If `handle` fails on an event, that event goes to `give_up`, and later events are not blocked.
    With `call_for_help`, this takes only one worker's share, and calls it if events are left.
    """
    with transaction.atomic():
        if not (held := lanes.hold(kind, limit, call_for_help)):
            return 0
        # A statement of its own, so that it sees all that the lanes' last holders have done.
        events = sorted(_taken(*row) for row in execute(_TAKE, [kind.value, held, limit]))
        if events:
            _try(handle, events, give_up)
    return len(events)


def _taken(*row: Any) -> Taken:
    event, wording = Taken(*row[:-1]), row[-1]
    return event._replace(reason=worded(event.reason, wording)) if wording else event


def _try(handle: Handler, events: list[Taken], give_up: Handler | None) -> None:
    try:
        with transaction.atomic():
            handle(events)
    except Exception as error:
        if set_aside.is_outage(error):
            raise
        if half := len(events) // 2:
            _try(handle, events[:half], give_up)
            _try(handle, events[half:], give_up)
        else:
            # A batch's event may be deleted once it is handled, so the note names the batch.
            [event] = events
            model, id = (Batch, event.batch_id) if event.batch_id else (Event, event.id)
            with set_aside.surviving(model, id):
                if give_up:
                    give_up(events)
            set_aside.note(model, id, error)
