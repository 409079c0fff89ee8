"""What an empty installation needs next: link, satellite, dictionary, message and value."""

from dataclasses import asdict
from typing import Any

from django import template
from django.db.models import BooleanField, ExpressionWrapper, F, OrderBy, Q

from apps.fleet.models import Dictionary, Link, Satellite
from apps.fleet.models.link import WILDCARD_HOSTS
from apps.telemetry.models import Health, Redecoding
from apps.telemetry.services import fitting_framing
from groundsys.protocol.datagram import GROUND_SYSTEM_ID, INTERACTION_SYSTEM_ID, Layout
from groundsys.runtime.processes import bracketed

register = template.Library()
MAX_LISTED = 5


@register.inclusion_tag("dashboard/first_steps.html", takes_context=True)
def first_steps(context: template.Context) -> dict[str, Any]:
    user = context["user"]
    heard = Satellite.objects.filter(status__last_contact_at__isnull=False).exists()
    decoded = Health.objects.filter(records__gt=F("flagged")).exists()
    # A mission may do without a dictionary, so only an admin is reminded of that alone.
    is_done = heard and (decoded or not user.may["administer"])
    without_hold = Satellite.objects.filter(onboard_hold_s=None).order_by("number")
    hold_context = {"without_hold": without_hold[:MAX_LISTED] if user.may["administer"] else []}
    if is_done:
        return {"done": True, **hold_context}
    # All the steps speak of one satellite: the one that has come furthest.
    unheard, unassigned = Q(status__last_contact_at__isnull=True), Q(dictionary__isnull=True)
    satellites = Satellite.objects.select_related("link__status")
    satellite = satellites.order_by(_last_if(unheard), _last_if(unassigned), "id").first()
    assigned = bool(satellite and satellite.dictionary_id)
    decoding = satellite and satellite.redecodings.filter(state=Redecoding.State.RUNNING).exists()
    link = satellite.link if satellite else Link.objects.order_by("id").first()
    return {
        **hold_context,
        "user": user,
        "link": link,
        "satellite": satellite,
        "shown": context.get("dictionary"),
        "dictionary": Dictionary.objects.defer("notes").order_by("-id").first(),
        "assigned": assigned,
        "heard": heard,
        "decoding": decoding,
        "framing": fitting_framing(satellite) if satellite and heard and not decoding else None,
        "csrf_token": context.get("csrf_token"),
        "rehearsal": _rehearsal(satellite) if satellite else "",
    }


def _last_if(condition: Q) -> OrderBy:
    return ExpressionWrapper(condition, BooleanField()).asc()


def _rehearsal(satellite: Satellite) -> str:
    """The simulator's command line, if that can play this satellite's peer."""
    link = satellite.link
    if link.is_terminal or satellite.number != 1 or link.peer_host != "127.0.0.1":
        return ""
    ours = "127.0.0.1" if link.bind_host in WILDCARD_HOSTS else bracketed(link.bind_host)
    words = [f"--bind=127.0.0.1:{link.peer_port} --ground={ours}:{link.bind_port}"]
    # To the simulator, we are the peer.
    wanted = asdict(link.layout) | {"local_id": link.peer_id, "peer_id": link.local_id}
    defaults = asdict(Layout()) | {"local_id": INTERACTION_SYSTEM_ID, "peer_id": GROUND_SYSTEM_ID}
    for name, value in wanted.items():
        if value != defaults[name]:
            option = name.replace("_", "-")
            words.append(f"--no-{option}" if value is False else f"--{option}={value}")
    return f"groundsys simulate {' '.join(words)} --satellites=1 --delay=fast"
