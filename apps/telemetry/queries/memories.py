"""What decoding remembers of many satellites, in one query."""

from collections.abc import Collection

from groundsys.database.statements import execute

from ..archiving.memory import Memory

_MEMORIES = "SELECT satellite_id, memory FROM telemetry_health WHERE satellite_id = ANY(%s::int8[])"


def memories_of(satellite_ids: Collection[int]) -> dict[int, Memory]:
    """A satellite that has sent nothing has an empty one."""
    packed = dict(execute(_MEMORIES, [list(satellite_ids)])) if satellite_ids else {}
    return {id: Memory.load(packed.get(id)) for id in satellite_ids}
