"""Replays that a task carries out, a step at a time, so that no request has to wait for them."""

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User

from . import replay
from .models import Reject, Replay
from .set_aside import is_outage, note

State = Replay.State
# A replay of no more rejects than this is done before `start` returns.
SMALL = 50


def start(actor: User, reject: Reject) -> Replay:
    """If this reject's replay is running already, that one is returned."""
    if running := reject.replays.filter(state=State.RUNNING).first():
        return running
    if reject.replayed_at is not None:
        raise ValidationError({"reject": _("It has been replayed already.")})
    job = replay.plan(actor, reject)
    with transaction.atomic():
        Reject.objects.select_for_update().filter(id=reject.id).first()  # against a double click
        if running := reject.replays.filter(state=State.RUNNING).first():
            return running
        job.save()
    while job.state == State.RUNNING and job.total <= SMALL and turn(job.id):
        job.refresh_from_db()
    return job


@transaction.atomic
def cancel(actor: User, job: Replay) -> None:
    """What it has rebuilt stays, and another replay can do the rest."""
    if Replay.objects.filter(id=job.id, state=State.RUNNING).update(state=State.CANCELLED):
        audit.record(actor, "replay.cancel", job)
    job.refresh_from_db()


@transaction.atomic
def turn(job_id: int | None = None) -> bool:
    """One step of this job, or of the oldest. False if there was nothing to do."""
    running = Replay.objects.filter(state=State.RUNNING).select_for_update(skip_locked=True)
    if (job := (running.filter(id=job_id) if job_id else running).order_by("id").first()) is None:
        return False
    try:
        with transaction.atomic():
            replay.advance(job)
            job.save()
    except Exception as error:
        if is_outage(error):
            raise
        note(Replay, job.id, error)
        running.filter(id=job.id).update(state=State.FAILED)
    return True
