"""Adds a record's values to an alert, so that the order of arrival does not matter.

For each part of the burst, `Alert.sources` stores the source of the present value, as the
container's rank and the time at which its batch began. Only an equal or higher source replaces that
value.
"""

from apps.traffic.models import Batch

from .bursts import NOTHING, PARTS, Burst, part_of
from .models import Alert, AlertState, Revision

# A person's refinement ranks above every container.
GROUND_RANK = 10**6


def burst_of(revision: Revision) -> Burst:
    return Burst(*(getattr(revision, name) for name in Burst._fields))


def join(alert: Alert, new: Burst, rank: int, batch_id: int) -> tuple[AlertState, Burst]:
    """Merge a record from a complete batch. Updates `alert.sources`; the caller saves the alert."""
    latest, source = alert.latest, [rank, _began(batch_id)]
    known = burst_of(latest) if latest else NOTHING
    complete = alert.revisions.filter(state=AlertState.COMPLETE) if latest else []
    said = list(map(burst_of, complete))
    note_earlier_sources(alert)
    joined = NOTHING
    for name in PARTS:
        part = part_of(new, name)
        # A duplicate of an old record must not undo a newer value.
        is_repeat = any(_same(part, part_of(earlier, name)) for earlier in said)
        if part and not is_repeat and source >= alert.sources.get(name, source):
            joined, alert.sources[name] = joined._replace(**part), source
        elif name in alert.sources:
            joined = joined._replace(**part_of(known, name))
    is_preliminary = latest and latest.state == AlertState.PRELIMINARY
    if is_preliminary and "position" not in alert.sources and batch_id != alert.batch_id:
        # The batch that has the position is still not whole.
        return AlertState.PRELIMINARY, joined._replace(**part_of(known, "position"))
    return AlertState.COMPLETE, joined


def note_earlier_sources(alert: Alert) -> None:
    """Fill in `sources` for an alert from the first release, whose one container gave all parts."""
    if alert.latest and alert.latest.state == AlertState.COMPLETE and not alert.sources:
        known, source = burst_of(alert.latest), [0, _began(alert.batch_id)]
        alert.sources = {name: source for name in PARTS if part_of(known, name)}


def _same(one: dict[str, object], other: dict[str, object]) -> bool:
    """Compare two parts. Containment is ignored, since it comes from a setting and not a record."""
    return one | {"containment": None} == other | {"containment": None}


def _began(batch_id: int | None) -> float:
    at = Batch.objects.filter(id=batch_id or 0).values_list("began_at", flat=True).first()
    return at.timestamp() if at else 0
