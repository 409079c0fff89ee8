"""Opens the whole downlink batches of protected satellites, and remembers each verdict."""

from collections.abc import Iterator, Sequence

from apps.fleet import keys
from groundsys.common.errors import ProtocolError
from groundsys.database.statements import execute
from groundsys.locks import Lock
from groundsys.protocol import protection
from groundsys.protocol.protection import REMEMBERED, Protection
from groundsys.protocol.short_message import Kind

from .models import Batch, BatchKind, Unsealing, lane_of

_PROTECTED = """
    SELECT batch.id FROM unnest(%b::bigint[]) AS wanted(id) JOIN traffic_batch AS batch USING (id)
    WHERE satellite_id IN (SELECT id FROM fleet_satellite WHERE protection <> %s)
"""
# Whether a counter is too old is judged as of the batch's own time, since its key or its missing
# packets may have come much later.
_IS_REPLAY = """
    SELECT EXISTS (SELECT FROM traffic_unsealing WHERE key_id = %(key)s AND counter = %(counter)s)
    OR EXISTS (
        SELECT FROM traffic_unsealing JOIN traffic_batch ON id = batch_id
        WHERE key_id = %(key)s AND counter > %(counter)s AND began_at < %(at)s OFFSET %(n)s
    )
"""


def open_new(batch_ids: Sequence[int]) -> list[Unsealing]:
    """Open batches, given in the order in which they became complete.

    Returns the verdicts of those that were refused.
    """
    refused = []
    for verdict in _open(batch_ids):
        verdict.save(force_insert=True)
        refused += [verdict] if verdict.problem else []
    return refused


def open_again(batch_ids: Sequence[int]) -> None:
    """Try again the batches that lacked their key or their setting.

    A batch that still fails, such as one from before protection was turned on, is left as it is.
    """
    settled = Unsealing.objects.filter(batch__in=batch_ids, problem__in=["", "replayed"])
    done = set(settled.values_list("batch", flat=True))
    for verdict in _open([id for id in batch_ids if id not in done]):
        if verdict.problem in ("", "replayed"):
            verdict.save()


def _open(batch_ids: Sequence[int]) -> Iterator[Unsealing]:
    """Each must be saved before the next is judged."""
    if not (found := execute(_PROTECTED, [list(batch_ids), Protection.NONE.value])):
        return
    rows = Batch.objects.exclude(kind=BatchKind.HANDSHAKE).prefetch_related("satellite")
    batches = rows.in_bulk([id for (id,) in found])
    # A key is of one satellite, so workers in other lanes need not wait.
    for lane in sorted({lane_of(batch.satellite_id) for batch in batches.values()}):
        Lock.UNSEALING.hold(str(lane))
    guards = keys.guards_of({batch.satellite for batch in batches.values()})
    for batch in (batches[id] for id in batch_ids if id in batches):
        try:
            key, counter, plaintext = guards[batch.satellite_id].open(
                Kind[batch.kind.upper()], bytes(batch.payload or b""), batch.began_at.timestamp()
            )
            facts = {"key": key.row, "counter": counter, "at": batch.began_at, "n": REMEMBERED - 1}
            if execute(_IS_REPLAY, facts)[0][0]:
                raise protection.replayed(counter)
        except ProtocolError as error:
            yield Unsealing(batch=batch, problem=error.code, reason=str(error))
        else:
            yield Unsealing(batch=batch, key_id=key.row, counter=counter, plaintext=plaintext)
