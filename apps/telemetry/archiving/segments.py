"""Joins the segments of a space packet, whichever batches bring them and in whatever order."""

from datetime import timedelta

from django.db.models import Q

from apps.fleet.models import Satellite
from groundsys.common.errors import ProtocolError
from groundsys.common.times import moment
from groundsys.protocol import space_packet
from groundsys.protocol.framing import TIME_CODE_BYTES, Frame
from groundsys.protocol.space_packet import COUNTS, Header

from ..models import Segment

# Segments further apart are not joined: the count may have come round or restarted.
WINDOW = timedelta(hours=6)
SPAN_S = 3600  # the same for their time codes


def add(
    satellite: Satellite, batch_id: int, frame: Frame, at: float, position: int | None
) -> tuple[Frame, list[int]] | None:
    """Stores a segment. If it completes a space packet, returns that and its segments' ids."""
    assert frame.header
    new = Segment.objects.create(
        satellite=satellite,
        batch_id=batch_id,
        received_at=moment(at),
        apid=frame.header.apid,
        sequence_count=frame.header.sequence_count,
        position=position,
        flags=frame.header.flags,
        seconds=frame.seconds,
        raw=frame.raw,
    )
    waiting = satellite.segments.filter(
        apid=new.apid,
        whole=None,
        received_at__range=(new.received_at - WINDOW, new.received_at + WINDOW),
    )
    if position is not None:  # not one that was left over before a wrap or a restart
        lap = position - COUNTS // 2, position + COUNTS // 2
        waiting = waiting.filter(Q(position=None) | Q(position__range=lap))
    if reset_at := satellite.status.counter_reset_at:  # segments of two boots are never joined
        comparison = "gt" if new.received_at > reset_at else "lte"
        waiting = waiting.filter(**{f"received_at__{comparison}": reset_at})
    if frame.seconds is not None:
        waiting = waiting.filter(seconds__range=(frame.seconds - SPAN_S, frame.seconds + SPAN_S))
    # If two segments have the same count, the nearer in time is sorted last, and so wins below.
    rows = sorted(
        waiting.values_list("received_at", "id", "sequence_count", "flags"),
        key=lambda row: (-abs(row[0] - new.received_at), row[1]),
    )
    flags = {count: flag for _, _, count, flag in rows}
    if (counts := space_packet.group_around(new.sequence_count, flags)) is None:
        return None
    id_of = {count: id for _, id, count, _ in rows}
    found = Segment.objects.in_bulk(ids := [id_of[count] for count in counts])
    parts, first = [bytes(found[id].raw) for id in ids], found[ids[0]]
    repeated = satellite.segment_header_bytes if first.seconds is None else TIME_CODE_BYTES
    try:
        whole = space_packet.join(parts, repeated)
    except ProtocolError as error:
        return Frame(b"".join(parts), problem=error), ids
    return Frame(whole, Header.decode(whole), first.seconds), ids
