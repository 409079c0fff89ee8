"""Uses rejects again, after the setting that caused them is fixed. A replay sends nothing."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, Max, Min, QuerySet
from django.db.models.functions import Coalesce
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.keys import guard_of
from apps.fleet.models import Link, Satellite
from apps.fleet.services import lock_satellite, wake
from groundsys.common.errors import ProtocolError
from groundsys.protocol.segments import Carrier, DownlinkMessage
from groundsys.web.language import translated

from .link import screening
from .link.evidence import EvidenceWriter
from .link.transport import ReceivedDatagram
from .link.udp import Senders, senders_of
from .models import Message, Reject, Replay
from .rebuild import misplaced, rebuild

# Messages for each transaction, besides those around them. The link waits while one runs.
STEP = 2000
SAMPLES_A_STEP = 25


@dataclass
class Outcome:
    """How many rejected messages a replay used, and how many batches it rebuilt."""

    messages: int = 0
    batches: int = 0


def replay(actor: User, reject: Reject) -> Outcome:
    """Replay this reject, and all others that the same fix has made usable.

    It returns when that is done. `replay_jobs.start` leaves the same work to a task.
    """
    if reject.replayed_at is not None:
        return Outcome()
    job = plan(actor, reject)
    while job.state == Replay.State.RUNNING:
        with transaction.atomic():
            advance(job)
    reject.refresh_from_db()
    return Outcome(job.messages, job.batches)


def plan(actor: User, reject: Reject) -> Replay:
    """Make a job, but do not save it. Raises ValidationError if the reject still cannot be used."""
    job = Replay(reject=reject, link=(link := reject.link), author=actor)
    try:
        if (message := reject.message) is not None:
            job.satellites = [_check_message(message.carrier, link, message.own_time.timestamp())]
        else:
            job.samples = _samples_like(reject, link)
    except ProtocolError as error:
        cause = _("It still cannot be used: %(cause)s") % {"cause": translated(error)}
        raise ValidationError({"reason": cause}) from None
    job.total = len(job.samples) + _count_pending(job)
    facts = {"satellites": job.satellites, "datagrams": len(job.samples)}
    audit.record(actor, "reject.replay", reject, after=facts)
    return job


def advance(job: Replay) -> None:
    """One step, in the caller's transaction. The caller may then save the job."""
    if job.samples:
        _store_samples(job)
    elif job.satellites:
        satellite = _satellites_of(job).filter(number=job.satellites[0]).first()
        if satellite is None or not _mend_some(job, satellite):
            del job.satellites[0]
            job.next_at = job.last_at = None
    if not (job.samples or job.satellites):
        job.state, job.done = Replay.State.DONE, job.total


def _check_message(message: Carrier, link: Link, at: float) -> int:
    satellite = (
        Satellite.objects.heard_on(link.id, ever=True).filter(number=message.satellite).first()
    )
    if satellite is None:
        raise screening.unknown_satellite(message.satellite, link)
    screening.read_short_message(
        message.short_message, satellite.first_sequence, guard_of(satellite), at
    )
    return message.satellite


def _satellites_of(job: Replay) -> QuerySet[Satellite]:
    return Satellite.objects.heard_on(job.link_id, ever=True).filter(number__in=job.satellites)


def _pending(satellite: Satellite) -> QuerySet[Any]:
    rejects = Reject.objects.filter(
        link__in=satellite.link_ids, replayed_at=None, message__satellite_number=satellite.number
    )
    return rejects.annotate(time=Coalesce("message__dated_at", "message__at"))


def _count_pending(job: Replay) -> int:
    return sum(_pending(satellite).count() for satellite in _satellites_of(job))


def _mend_some(job: Replay, satellite: Satellite) -> bool:
    """Rebuild the next stretch of its traffic. False if none is left."""
    pending = _pending(satellite)
    if job.next_at is None or job.last_at is None:
        first_at, last_at = pending.aggregate(first=Min("time"), last=Max("time")).values()
        if first_at is None:
            return False
        # A wrong first_sequence rejects one packet of each batch. If that packet was lost on the
        # air, the batch is misplaced but has no reject. So look beyond the rejects too.
        hold = timedelta(seconds=satellite.batch_hold_s)
        job.next_at, job.last_at = first_at - hold, last_at + hold
    pending = pending.filter(time__range=(job.next_at, job.last_at))
    nearby = misplaced(satellite, job.next_at, job.last_at).annotate(time=F("began_at"))
    starts = [rows.aggregate(at=Min("time"))["at"] for rows in (pending, nearby)]
    if (first_at := min(filter(None, starts), default=None)) is None:
        return False
    traffic = Message.objects.filter(satellite_number=satellite.number, at__gte=first_at)
    limit = traffic.order_by("at").values_list("at", flat=True)[STEP - 1 : STEP].first()
    due = [rows.filter(time__lte=limit or job.last_at) for rows in (pending, nearby)]
    last_at = max(filter(None, (rows.aggregate(at=Max("time"))["at"] for rows in due)))
    job.done = min(job.total, job.done + due[0].count())
    messages, batches = rebuild(lock_satellite(satellite.id), first_at, last_at)
    job.messages, job.batches = job.messages + messages, job.batches + batches
    job.next_at = last_at + timedelta.resolution
    return True


def _samples_like(reject: Reject, link: Link) -> list[int]:
    if not reject.can_replay:
        raise ProtocolError("groups", "%(cause)s; no setting can fix that", cause=reject.reason)
    screening.read_datagram(_arrival_of(reject, senders_of(link)), link, link.layout)
    alike = link.rejects.filter(code=reject.code, datagram=None, message=None, replayed_at=None)
    return list(alike.order_by("id").values_list("id", flat=True))


def _arrival_of(sample: Reject, hosts: Senders) -> ReceivedDatagram:
    return ReceivedDatagram(
        bytes(sample.raw), sample.source, sample.source in hosts, sample.at.timestamp()
    )


def _store_samples(job: Replay) -> None:
    """Store the messages of the next refused datagrams, if those can now be read."""
    link, numbers = job.link, set(job.satellites)
    hosts = senders_of(link)
    ids, job.samples = job.samples[:SAMPLES_A_STEP], job.samples[SAMPLES_A_STEP:]
    wake(link.id)  # or the loop could store the peer's retry of one at the same time
    for sample in Reject.objects.filter(id__in=ids, replayed_at=None).order_by("id"):
        numbers |= _store_datagram(sample, _arrival_of(sample, hosts), link)
    job.satellites, job.done = sorted(numbers), job.done + len(ids)
    if not job.samples:
        job.total += _count_pending(job)


def _store_datagram(sample: Reject, arrival: ReceivedDatagram, link: Link) -> set[int]:
    try:
        parsed = screening.read_datagram(arrival, link, link.layout)
    except ProtocolError:
        return set()
    evidence, numbers = EvidenceWriter(link.id), set()
    stored = evidence.find_stored([parsed], arrival.at)
    message_ids: list[int] = []
    datagram_id = evidence.datagram_id()
    for _code, raw, segment in parsed.groups:
        if not isinstance(segment, DownlinkMessage):
            continue
        if raw not in stored:
            row = evidence.downlink(segment, raw, parsed.sending_time, arrival.at, [], link)
            stored[raw] = row.id
            # From here on it is a stored message that waits for its batch, like any other.
            try:
                _check_message(segment, link, arrival.at)
                why = ProtocolError(sample.code, sample.reason)
            except ProtocolError as error:
                why = error
            evidence.reject_message(arrival, raw, why, datagram_id, stored[raw])
        message_ids.append(stored[raw])
        numbers.add(segment.satellite)
    evidence.datagram_in(datagram_id, arrival, parsed.groups[0].type, message_ids, answers=[])
    evidence.flush()
    Reject.objects.filter(id=sample.id).update(replayed_at=timezone.now(), datagram_id=datagram_id)
    return numbers
