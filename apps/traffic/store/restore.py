"""Builds the state machines from their rows, after a start or after a change from outside."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from apps.fleet.keys import guards_of
from apps.fleet.models import Link, Satellite
from groundsys.common.times import moment, seconds
from groundsys.database.statements import execute
from groundsys.protocol.batch_index import REMEMBERED, Archive, Recalled
from groundsys.protocol.framing import get_checksum_validator
from groundsys.protocol.hop import Hop, LinkState, Unacknowledged
from groundsys.protocol.outgoing import Outgoing, OutgoingState
from groundsys.protocol.receiver import Incoming, IncomingState, Receiver
from groundsys.protocol.resets import ResetDetector
from groundsys.protocol.sender import Sender
from groundsys.protocol.short_message import BATCH_NUMBERS
from groundsys.protocol.station import Station
from groundsys.protocol.timing import NEVER

from ..models import Batch, Direction, Message
from . import rows
from .rows import TrackedSatellite

# How many recent batches are searched. Duplicates can keep an old, complete batch open.
LOOK_BACK = 512
# Satellites for each round of queries: the owner's connection must never be idle for long.
CHUNK = 50

# A late packet recalls this many batches on each side of its time. The outer half is a margin.
RECALL = 256

# The batches that a receiver remembers: those with a packet since the REMEMBERED-th latest began.
_HELD = f"""id IN (
    SELECT recent.id FROM unnest(%s::bigint[]) AS wanted, LATERAL (
        SELECT id, sent_until, nth_value(began_at, {REMEMBERED}) OVER (
            ORDER BY began_at DESC ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
        ) AS edge
        FROM (
            SELECT id, began_at, coalesce(last_sent_at, last_packet_at) AS sent_until
            FROM traffic_batch WHERE satellite_id = wanted AND direction = 'down'
            ORDER BY began_at DESC LIMIT {LOOK_BACK}
        ) AS latest
    ) AS recent
    WHERE sent_until >= coalesce(edge, '-infinity')
    UNION
    SELECT id FROM traffic_batch WHERE state = 'receiving' AND satellite_id = ANY(%s::bigint[])
)"""

# The open uplinks, the last holder of each number, and the handshakes that open ones caused.
_CURRENT = f"""id IN (
    SELECT unnest(ARRAY[id, handshake_id]) FROM traffic_uplink
    WHERE ended_at IS NULL AND satellite_id = ANY(%s::bigint[])
    UNION
    SELECT holder.id FROM unnest(%s::bigint[]) AS wanted, LATERAL (
        SELECT id FROM traffic_uplink WHERE satellite_id = wanted AND began_at IS NOT NULL
        ORDER BY began_at DESC LIMIT {BATCH_NUMBERS}
    ) AS holder
) ORDER BY id"""


def tracked_satellites(
    satellites: Sequence[Satellite], flush: Callable[[], object] = lambda: None
) -> list[TrackedSatellite]:
    """`flush` writes what the caller has not yet written, before a receiver reads old batches."""
    restored = []
    for start in range(0, len(satellites), CHUNK):
        chunk = {satellite.id: satellite for satellite in satellites[start : start + CHUNK]}
        ids = list(chunk)
        incoming, outgoing = _incoming(_HELD, ids, ids), _outgoing(chunk)
        guards = guards_of(chunk.values())
        for status in rows.STATUS_TO_RESUME.select("satellite_id = ANY(%s::bigint[])", ids):
            satellite = chunk[status["satellite_id"]]
            timing, held = satellite.timing, incoming[satellite.id]
            starts = sorted(batch.began_at for batch in held)
            edge = starts[-REMEMBERED] if len(starts) >= REMEMBERED else -NEVER
            receiver = Receiver(
                timing,
                held,
                status.pop("next_receipt_number"),
                archive=Archive(partial(_recall, satellite.id, flush), edge),
                detector=ResetDetector(**{name: status.pop(name) for name in rows.DETECTOR_NAMES}),
                has_valid_checksum=get_checksum_validator(satellite.downlink_framing),
            )
            guards[satellite.id].counter = status.pop("seal_counter")
            sender = Sender(
                timing,
                outgoing[satellite.id],
                status.pop("next_batch_number"),
                status.pop("last_receipt_at"),
                satellite.held,
                guards[satellite.id],
                status.pop("numbers_unknown_until"),
            )
            pace = status.pop("last_sent_at"), status.pop("receipt_went_last")
            station = Station(timing, receiver, sender, *pace)
            restored.append(
                TrackedSatellite(
                    number=satellite.number, revision=satellite.revision, station=station, **status
                )
            )
    return restored


def hop(link: Link, now: float) -> Hop:
    waiting = Message.objects.filter(link=link, retry_at__isnull=False).order_by("retry_at", "id")
    unacknowledged = [
        Unacknowledged(
            message.carrier,
            seconds(message.retry_at),
            message.tries or 1,
            message.id,
            (getattr(message, "packet", None) or message.receipt).batch_id,
            message.packet.position if hasattr(message, "packet") else 0,
        )
        for message in waiting.select_related("packet", "receipt")
    ]
    status = link.status
    state, heard_at = LinkState(status.state), seconds(status.last_heard_at)
    since = seconds(status.unanswered_since)
    return Hop(link.timing, now, state, heard_at, status.next_number, unacknowledged, since)


def _recall(satellite_id: int, flush: Callable[[], object], at: float) -> Recalled:
    flush()
    down = Batch.objects.filter(satellite=satellite_id, direction=Direction.DOWN)
    starts, time = down.values_list("id", "began_at"), moment(at)
    before = list(starts.filter(began_at__lte=time).order_by("-began_at")[:RECALL])
    after = list(starts.filter(began_at__gt=time).order_by("began_at")[:RECALL])
    batches = _incoming("id = ANY(%s::bigint[])", [id for id, _ in before + after])
    return Recalled(
        batches[satellite_id],
        before[RECALL // 2][1].timestamp() if len(before) == RECALL else -NEVER,
        after[RECALL // 2][1].timestamp() if len(after) == RECALL else NEVER,
    )


def _incoming(condition: str, *parameters: list[int]) -> dict[int, list[Incoming]]:
    by_satellite, by_id = defaultdict(list), {}
    for row in rows.INCOMING.select(condition, *parameters):
        satellite_id, row["state"] = row.pop("satellite_id"), IncomingState(row["state"])
        by_id[row["id"]] = batch = Incoming(**row)
        by_satellite[satellite_id].append(batch)
    for batch_id, position, data in execute(
        "SELECT batch_id, position, data FROM traffic_packet "
        "WHERE batch_id = ANY(%s::bigint[]) AND NOT repeat",
        [list(by_id)],
    ):
        by_id[batch_id].slices[position] = data
    for batches in by_satellite.values():  # not those whose packets retention has taken
        batches[:] = [batch for batch in batches if len(batch.slices) == batch.have.bit_count()]
    return by_satellite


def _outgoing(satellites: Mapping[int, Satellite]) -> dict[int, list[Outgoing]]:
    by_satellite, by_id, handshake_ids = defaultdict(list), {}, {}
    for row in rows.OUTGOING.select(_CURRENT, list(satellites), list(satellites)):
        satellite_id, handshake_id = row.pop("satellite_id"), row.pop("handshake_id")
        row["state"] = OutgoingState(row["state"])
        row["paused"] = row.pop("checked_under") not in (
            None,
            satellites[satellite_id].dictionary_id,
        )
        by_id[row["id"]] = batch = Outgoing(**row)
        handshake_ids[batch] = handshake_id
        by_satellite[satellite_id].append(batch)
    for batch, handshake_id in handshake_ids.items():
        batch.handshake = by_id.get(handshake_id)
    return by_satellite
