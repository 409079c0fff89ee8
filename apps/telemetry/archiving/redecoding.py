"""Decodes stored traffic again, a piece at a time, so that live traffic passes in between."""

from datetime import datetime

from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.db.models import Count, Max, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.traffic import unsealing
from apps.traffic.models import Batch, BatchKind, Event
from apps.traffic.set_aside import is_outage, note, surviving, without_resting
from groundsys.locks import Lock
from groundsys.protocol.receiver import IncomingState

from ..importing import reworking
from ..models import Redecoding
from . import intake
from .archive import Archive, Payload

BATCHES_A_TURN = 500


def start(
    actor: User, satellite: Satellite, start: datetime | None = None, end: datetime | None = None
) -> Redecoding:
    """Makes the job. The period applies to reception, and to the own time of imported packets."""
    if satellite.dictionary_id is None:
        raise ValidationError({"satellite": _("Assign a dictionary to it first.")})
    job = Redecoding(satellite=satellite, author=actor, start=start, end=end or timezone.now())
    job.has_given_end, job.batches_are_done = end is not None, False
    if start and start > job.end:
        raise ValidationError({"start": _("This is after the end.")})
    blocks = reworking.blocks_within(satellite, start, end)
    found = blocks.aggregate(count=Count("id"), last=Max("id"))
    job.total, job.next_block = _batches(job).count() + found["count"], found["last"] or 0
    try:
        with transaction.atomic():
            job.save()
            facts = {"dictionary": str(satellite.dictionary), "batches": job.total}
            audit.record(actor, "redecoding.start", job, after=facts)
    except IntegrityError:
        raise ValidationError(
            {
                "satellite": _(
                    "This satellite's traffic is already being decoded again. Wait for that "
                    "job, or stop it."
                )
            }
        ) from None
    return job


@transaction.atomic
def cancel(actor: User, job: Redecoding) -> None:
    running = Redecoding.objects.filter(id=job.id, state=Redecoding.State.RUNNING)
    if running.update(state=Redecoding.State.CANCELLED):
        audit.record(actor, "redecoding.cancel", job)
    job.refresh_from_db()


@transaction.atomic
def turn() -> bool:
    """False if there was nothing to do."""
    running = without_resting(Redecoding.objects.filter(state=Redecoding.State.RUNNING))
    for job in running.select_for_update(skip_locked=True).order_by("id"):
        if job.is_paused:
            break
        # Its blocks wait while an import is at work on them.
        if not job.next_block or Lock.IMPORT.try_to_hold(str(job.satellite_id)):
            with surviving(Redecoding, job.id):
                _advance(job)
            return True
    return False


def _advance(job: Redecoding) -> None:
    """The batches come first, since an imported space packet may depend on a live one."""
    if not job.batches_are_done:
        job.batches_are_done = _redecode_some_batches(job) < BATCHES_A_TURN
    if job.batches_are_done and not _redecode_a_block(job):
        job.state, job.done = Redecoding.State.DONE, job.total
    job.save()


def _redecode_some_batches(job: Redecoding) -> int:
    """Returns how many batches it took."""
    batches = _batches(job)
    if last := job.last_batch:
        batches = batches.filter(began_at__gte=last.began_at)
        batches = batches.exclude(Q(began_at=last.began_at, id__lte=last.id))
    ids = list(batches.order_by("began_at", "id").values_list("id", flat=True)[:BATCHES_A_TURN])
    if ids:
        _redecode(job, ids)
        job.last_batch_id, job.done = ids[-1], min(job.done + len(ids), job.total)
    return len(ids)


def _redecode_a_block(job: Redecoding) -> bool:
    """Returns False if no block is left."""
    period = job.start, job.end if job.has_given_end else None
    blocks = reworking.blocks_within(job.satellite, *period).filter(id__lte=job.next_block)
    if id := job.next_block and blocks.values_list("id", flat=True).first():
        reworking.redecode(id, *period)
        job.done = min(job.done + 1, job.total)
    return bool(id)


def _batches(job: Redecoding) -> QuerySet[Batch]:
    batches = job.satellite.batches.filter(state=IncomingState.COMPLETE, began_at__lte=job.end)
    batches = batches.exclude(kind=BatchKind.HANDSHAKE)
    return batches.filter(began_at__gte=job.start) if job.start else batches


def _redecode(job: Redecoding, ids: list[int]) -> None:
    Archive([job.satellite_id])  # its lock: from here on, no live turn decodes this satellite
    # Batches that were never decoded are left to live decoding, which raises their alarms.
    waiting = Event.objects.filter(batch__in=ids, state=IncomingState.COMPLETE, handled=False)
    fresh = set(waiting.values_list("batch", flat=True))
    unsealing.open_again(ids := [id for id in ids if id not in fresh])
    _try(job, intake.payloads(ids))


def _try(job: Redecoding, payloads: list[Payload], set_aside: bool = False) -> None:
    try:
        with transaction.atomic():
            archive = Archive([job.satellite_id], live=False)
            memory = archive.sources[job.satellite_id].memory
            # Old packets are read with the context of their own time.
            present = memory.context, memory.context_times, memory.trends
            memory.context, memory.context_times, memory.trends = {}, {}, {}
            archive.remove(job.satellite_id, [payload.batch_id for payload in payloads])
            for payload in payloads:
                (archive.set_aside if set_aside else archive.add)(payload)
            memory.context, memory.context_times, memory.trends = present
            archive.write()
    except Exception as error:
        if set_aside or is_outage(error):
            raise
        if half := len(payloads) // 2:
            _try(job, payloads[:half])
            _try(job, payloads[half:])
        else:
            note(Batch, payloads[0].batch_id, error)
            _try(job, payloads, set_aside=True)
