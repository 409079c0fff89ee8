"""Writes a link's status row at the end of each turn."""

import json
import os
import socket

from groundsys.common.times import moment
from groundsys.common.wording import gettext_noop
from groundsys.database.fields import stored_form, with_wordings
from groundsys.database.statements import execute
from groundsys.protocol.terminals.frames import Card

from .context import LinkContext

_STATUS = """
    UPDATE fleet_linkstatus SET state = %(state)s, last_heard_at = %(heard)s,
        next_number = %(number)s, owner = %(owner)s, owner_alive_at = %(now)s,
        owner_wording = %(owner_wording)s, problem_wording = %(problem_wording)s,
        problem = %(problem)s, receive_buffer = %(buffer)s,
        odd_message_times = coalesce(%(odd_times)s, odd_message_times),
        unanswered_since = %(unanswered)s,
        card = coalesce(%(card)s::text::jsonb, card),
        received = received + %(received)s, sent = sent + %(sent)s,
        kernel_drops = kernel_drops + %(drops)s, rejected = rejected + %(rejected)s,
        last_drop_at = CASE WHEN %(drops)s > 0 THEN %(now)s ELSE last_drop_at END,
        last_reject_at = CASE WHEN %(rejected)s > 0 THEN %(now)s ELSE last_reject_at END
    WHERE link_id = %(link)s
"""


def write_status(context: LinkContext, now: float, received: int, rejected: int) -> None:
    hop, transport = context.hop, context.transport
    owner = gettext_noop("%(host)s, process %(id)d") % {
        "host": socket.gethostname(),
        "id": os.getpid(),
    }
    values = {
        "link": context.link.id,
        "now": moment(now),
        "state": hop.state.value,
        "heard": moment(hop.last_heard_at) if hop.last_heard_at else None,
        "unanswered": moment(hop.unanswered_since) if hop.unanswered_since else None,
        "number": hop.next_number,
        "owner": owner,
        "owner_wording": stored_form(owner),
        "problem": transport.problem,
        "problem_wording": stored_form(transport.problem),
        "buffer": transport.receive_buffer,
        "card": transport.card and _as_json(transport.card),
        "odd_times": context.evidence.times.are_odd,
        "drops": transport.take_drops(),
        "received": received,
        "sent": len(context.turn.departures),
        "rejected": rejected,
    }
    execute(_STATUS, values)


def _as_json(card: Card) -> str:
    """These keys are stored, and the API gives them."""
    facts = {"address": card.address, "interval_s": card.interval_s, "level": card.level}
    return json.dumps(with_wordings(facts | {"problem": card.problem}))
