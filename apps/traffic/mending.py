"""The settings of its link under which a rejected datagram would have been taken."""

from dataclasses import asdict
from typing import Any

from apps.accounts.models import User
from apps.fleet.services import save_link
from groundsys.protocol import datagram

from .models import Reject


def changes_for(reject: Reject) -> dict[str, Any]:
    """The settings to change.

    The peer's address is never among them, since anyone can send a datagram.
    """
    link, raw = reject.link, bytes(reject.raw)
    if link.is_terminal or reject.code not in ("layout", "address") or not reject.can_replay:
        return {}
    if (layout := datagram.fitting_layout(raw, link.layout)) is None:
        return {}
    parsed = datagram.decode(raw, layout)
    fitting = asdict(layout) | {"peer_id": parsed.source, "local_id": parsed.destination}
    return {name: value for name, value in fitting.items() if value != getattr(link, name)}


def mend(actor: User, reject: Reject) -> None:
    if changes := changes_for(reject):
        reject.link = save_link(actor, reject.link_id, changes)
