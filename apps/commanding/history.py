"""A command's history: its own steps and the states of its uplink, as one list in order of time."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from django.utils.translation import gettext as _

from apps.traffic.models import Event
from groundsys.protocol.outgoing import Reason

from .states import State
from .steps import Step, reason_text

_CANCELLATIONS = Reason.CANCELLED, Reason.CANCELLED_LATE
_BEFORE_LEAVING = State.PENDING_APPROVAL, State.QUEUED


def merged(own: list[Step], events: Sequence[Event], canceller: str | None) -> list[Step]:
    steps = [step for step in own if step.state in _BEFORE_LEAVING]
    verdicts = own[len(steps) :]
    decided = None  # once commanding has set the state, the uplink no longer changes it
    for step in _carried(events, canceller):
        while verdicts and verdicts[0].at < step.at and step.state != State.SENDING:
            steps.append(decided := verdicts.pop(0))
        if decided is None:
            steps.append(step)
        elif step.state == State.RECEIVED:
            reason = _("Its receipt came after that, and showed every packet.")
            steps.append(Step(decided.state, step.at, reason))
        elif step.by:
            steps.append(step._replace(state=decided.state))
    return list(_never_backwards(steps + verdicts))


def _carried(events: Sequence[Event], canceller: str | None) -> Iterator[Step]:
    for event in events:
        is_cancellation = event.reason in _CANCELLATIONS
        # Hide a cancellation that no user made: a constraint or a verdict stopped that uplink.
        if event.state != State.QUEUED and (canceller or not is_cancellation):
            by = canceller if is_cancellation else None
            yield Step(event.state, event.at, reason_text(event.reason, {}), by)


def _never_backwards(steps: list[Step]) -> Iterator[Step]:
    """The clocks of the web process and of the link worker may differ a little."""
    at: datetime | None = None
    for step in steps:
        at = max(step.at, at or step.at)
        yield step._replace(at=at)
