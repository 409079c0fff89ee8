"""Finds the framing in which a satellite's latest batches fit its dictionary, by trying each."""

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext as _

from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.fleet.services import save_satellite
from apps.traffic.models import BatchKind
from groundsys.common.errors import ProtocolError
from groundsys.protocol.framing import DownlinkFraming, misfit, unframe
from groundsys.protocol.receiver import IncomingState

from ..models import Redecoding
from . import intake, redecoding
from .tools import tools

TRIED_BATCHES = 5


def fitting_framing(satellite: Satellite) -> str | None:
    """The framing in which the most batches decode cleanly. In a tie, the present one wins."""
    if satellite.dictionary_id is None:
        return None
    whole = satellite.batches.filter(state=IncomingState.COMPLETE).exclude(kind=BatchKind.HANDSHAKE)
    ids = list(whole.order_by("-began_at").values_list("id", flat=True)[:TRIED_BATCHES])
    payloads = [one.content for one in intake.payloads(ids) if not one.problem]
    # One space packet also fits as a raw record, but the stricter framing is the better guess.
    framings = [satellite.downlink_framing, *(one.value for one in reversed(DownlinkFraming))]
    fits = {one: sum(_fits(satellite, payload, one) for payload in payloads) for one in framings}
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] else None


def take_fitting_framing(actor: User, satellite: Satellite) -> Redecoding:
    """Sets the framing that fits, and starts to decode all stored traffic again."""
    if satellite.dictionary_id is None:
        raise ValidationError({"satellite": _("Assign a dictionary to it first.")})
    if (framing := fitting_framing(satellite)) is None:
        cause = _(
            "None of the satellite's latest complete batches fits its dictionary, in any framing."
        )
        raise ValidationError({"satellite": cause})
    with transaction.atomic():
        # The job comes first: counting its batches is slow, and saving a satellite locks its link.
        job = redecoding.start(actor, satellite)
        if framing != satellite.downlink_framing:
            job.satellite = save_satellite(actor, satellite.id, {"downlink_framing": framing})
    return job


def _fits(satellite: Satellite, payload: bytes, framing: str) -> bool:
    assert satellite.dictionary_id
    decoder, frames = (
        tools(satellite.dictionary_id)[0],
        unframe(payload, framing, satellite.spacecraft_id),
    )
    if any(frame.problem for frame in frames) or (framing == "raw" and misfit(payload)):
        return False
    try:
        records = [decoder.decode(frame.raw, satellite.root_container) for frame in frames]
    except ProtocolError:
        return False
    return bool(records) and not any(record.problem or record.left_over for record in records)
