"""Changes a request's state, adds the step to its history, and queues its author's webhooks."""

from datetime import datetime
from typing import Any

from django.utils import timezone

from apps.accounts.models import User
from apps.commanding.steps import new_step
from groundsys.common.times import iso
from groundsys.web.language import in_english

from . import webhooks
from .models import RequestState, TooRequest
from .models.too import ENDED, TRANSITIONS


def move(
    request: TooRequest,
    state: RequestState,
    reason: str,
    by: User | None = None,
    at: datetime | None = None,
    **values: object,
) -> None:
    if state not in TRANSITIONS.get(request.state, ()):
        raise ValueError(f"a request cannot go from {request.state} to {state}")
    request.state = state.value
    request.ended_at = timezone.now() if state in ENDED else None
    request.overdue = request.overdue and state not in ENDED
    request.steps = [*request.steps, new_step(state, reason, by, values, at)]
    request.save()
    webhooks.tell_of_request(request.author, summary(request), request.satellite_id)


def tell(request: TooRequest, reason: str, by: User | None = None, **values: object) -> None:
    """Add a step to the history, in the same state. Does nothing if the request has ended."""
    if request.state not in ENDED:
        move(request, RequestState(request.state), reason, by, None, **values)


@in_english()
def summary(request: TooRequest) -> dict[str, Any]:
    step = request.history[-1]
    return {
        "type": "too",
        "summary": f"{request.target_name}: {request.state}",
        "id": request.id,
        "step": len(request.steps),
        "satellite": request.satellite.number,
        "target_name": request.target_name,
        "state": request.state,
        "overdue": request.overdue,
        "time": iso(step.at),
        "reason": step.reason,
    }
