"""The last check of a slot's command, which is repeated until its first packet leaves."""

from apps.commanding.gates import Objection
from apps.commanding.models import Command
from groundsys.common.wording import gettext_noop

from ..models import Slot, SlotState
from ..models.plan import GONE_UP
from ..programmes import programme_of
from .routing import Route
from .sky import Sky

_UNCONFIRMED_ROUTE = gettext_noop(
    "the satellite has not confirmed a pointing from which the slew avoids the Sun."
)


def objection_to(command: Command) -> Objection | None:
    slot = Slot.objects.select_related("request").filter(command=command).first()
    if slot is None or slot.request is None or slot.state == SlotState.DROPPED:
        return Objection(gettext_noop("it has no slot in the plan"))
    if slot.request.retraction and not slot.is_waypoint:
        return Objection(gettext_noop("its event has been retracted"))
    sky = Sky(programme_of(command.satellite))
    if slot.basis != sky.basis and (cause := sky.objection(slot)):
        return Objection(cause)
    others = command.satellite.slots.filter(state__in=GONE_UP).exclude(id=slot.id)
    states = others.filter(start__lt=slot.free_at, free_at__gt=slot.start).values_list("state")
    if set(states) - {(SlotState.CANCELLING,)}:
        return Objection(gettext_noop("the satellite has another observation for that time"))
    if states:
        return Objection(
            gettext_noop("the satellite has yet to cancel another observation."), False
        )
    route = Route.load(sky, until=slot.start)
    for pointing in route.pointings:
        if pointing.slot_id == slot.id:
            origins = route.list_origins(pointing.start, needs_confirmation=True)
            if not route.is_safe(origins, pointing):
                return Objection(_UNCONFIRMED_ROUTE, is_final=False)
    return None
