"""A plan as one user may see it, and the numbers for its drawing."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet

from apps.accounts.models import User
from apps.accounts.roles import Right, may
from apps.fleet.models import Satellite
from apps.planning.services import coverage_of
from groundsys.astro.sampling import Interval
from groundsys.common.errors import ProtocolError
from groundsys.web.language import translated

from ..models import RequestState, Slot, SlotState, TooRequest
from ..programmes import programme_of
from .placing import Proposal
from .sky import Sky

TAKEN = "taken"
MAX_TARGETS = 30


@dataclass
class Shown:
    """A slot as one user may see it. A scientist sees only the times of other users' slots."""

    start: datetime
    end: datetime
    state: str = TAKEN
    id: int | None = None
    request: TooRequest | None = None
    visit: int | None = None
    exposure_s: float | None = None
    pinned: bool | None = None
    reason: str = ""
    trouble: str = ""
    ra: float | None = None
    dec: float | None = None
    tile: int | None = None
    overdue: bool | None = None
    waypoint: bool | None = None


def slots_of(satellite: Satellite) -> QuerySet[Slot]:
    slots = satellite.slots.exclude(state=SlotState.DROPPED).select_related("request")
    return slots.defer("request__visibility", "request__steps").order_by("start", "id")


def shown(slot: Slot, user: User) -> Shown:
    request = slot.request
    if not (may(user, Right.OPERATE) or (request and request.author_id == user.id)):
        return Shown(slot.start, slot.end)
    tiles = request.pointings if request and request.tiles else []
    return Shown(
        slot.start,
        slot.end,
        slot.state,
        slot.id,
        request,
        slot.visit + 1 if request else None,
        slot.exposure_s if request else None,
        slot.pinned,
        slot.note or translated(slot.reason),
        translated(slot.trouble),
        slot.ra,
        slot.dec,
        tiles.index(slot.position) + 1 if request and slot.position in tiles else None,
        slot.is_overdue,
        slot.is_waypoint,
    )


def forecast(proposal: Proposal | None, user: User) -> dict[str, Any]:
    """The slots that a request would get, and those that it would displace."""
    parts = (proposal.slots, proposal.displaced) if proposal else ([], [])
    slots, displaced = ([shown(slot, user) for slot in part] for part in parts)
    return {"slots": slots, "displaces": displaced}


def tiles_of(request: TooRequest) -> list[dict[str, Any]]:
    """The request's tiles, each with the start and the state of its first slot."""
    first = {slot.position: slot for slot in reversed(request.planned_slots)}
    may_come = request.state == RequestState.SUBMITTED or request.needs_place
    rows = []
    for tile in request.tiles:
        slot = first.get((tile["ra"], tile["dec"]))
        state = slot.state if slot else "waiting" if may_come else "left_out"
        rows.append(tile | {"start": slot and slot.start, "state": state})
    return rows


def drawing(
    satellite: Satellite, slots: list[Shown], start: datetime, end: datetime
) -> dict[str, Any]:
    """The plan's chart, as one SVG path for each lane. The period is 1000 units wide."""

    def x(at: datetime) -> float:
        return round(1000 * min(1, max(0, (at - start) / (end - start))), 2)

    def path(intervals: Iterable[Interval]) -> str:
        return "".join(f"M{x(a)} 0H{max(x(b), x(a) + 1)}V1H{x(a)}Z" for a, b in intervals)

    sky, targets = Sky(programme_of(satellite)), []
    requests = list(dict.fromkeys(slot.request for slot in slots if slot.request))
    for request in requests[:MAX_TARGETS]:
        own = [(slot.start, slot.end) for slot in slots if slot.request == request]
        visible = sky.look(request.pointings[0], start, end).found.visible
        targets.append({"request": request, "visible": path(visible), "slots": path(own)})
    anomaly = gaps = None
    with suppress(ProtocolError, ValidationError):  # it has no orbit, or none for that time
        anomaly = path(sky.anomaly(start, end)) if sky.programme.anomaly and sky.elements else None
        hours = (end - start).total_seconds() / 3600
        gaps = path(coverage_of(satellite, start, hours).gaps["receiving"])
    return {
        "taken": path((slot.start, slot.end) for slot in slots if slot.state != SlotState.BLOCKED),
        "blocked": path(
            (slot.start, slot.end) for slot in slots if slot.state == SlotState.BLOCKED
        ),
        "targets": targets,
        "more_targets": len(requests[MAX_TARGETS:]),
        "anomaly": anomaly,
        "gaps": gaps,
        "doubt": sky.doubt,
        "ticks": [start + (end - start) * n / 2 for n in range(3)],
    }
