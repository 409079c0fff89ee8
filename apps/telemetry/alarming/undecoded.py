"""The alarm for telemetry that arrives whole and keeps failing to decode."""

from collections.abc import Collection

from django.utils import timezone

from apps.fleet.models import Satellite
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.protocol.framing import Frame
from groundsys.xtce.alarms import Level

from ..archiving.memory import Memory
from ..models import Alarm, AlarmKind, ArchivedRecord, Problem
from . import alarms

# This many failures in a row raise the alarm. After it is cleared, 100 more raise it again.
IN_A_ROW, AGAIN_AFTER = 3, 100
# Stands for the APID where there is none, or where the frame is too broken to trust it.
NO_APID = -1
# A record with one of these problems keeps its values, or has another kind of alarm.
_NOT_FAILURES = {Problem.LEFT_OVER, Problem.CLOCK, Problem.UNUSABLE}
_NOT_AUTHENTIC = {Problem.FORGED, Problem.REPLAYED, Problem.KEY}


def follow(
    satellite: Satellite, memory: Memory, frame: Frame, problem: ProtocolError | None
) -> None:
    """Each APID is counted alone, so that good packets of one kind do not hide another kind."""
    apid = frame.header.apid if frame.header and not frame.problem else NO_APID
    if problem is None or problem.code in _NOT_FAILURES:
        for mended in {apid, NO_APID}:
            if memory.failures.pop(mended, 0) >= IN_A_ROW:
                alarms.end(_subject(satellite, mended), timezone.now())
    elif problem.code not in _NOT_AUTHENTIC:
        memory.failures[apid] = count = memory.failures.get(apid, 0) + 1
        if count % AGAIN_AFTER == IN_A_ROW:
            alarms.report(_alarm(satellite, apid, problem))


def undecoded_batches(batch_ids: Collection[int]) -> dict[int, str]:
    """Of these batches, those with a record that could not be decoded, and its problem's label."""
    records = ArchivedRecord.objects.filter(batch__in=batch_ids)
    failed = records.exclude(problem__in=["", *_NOT_FAILURES]).values_list("batch", "problem")
    labels = dict(Problem.choices)
    return {id: str(labels.get(problem, problem)) for id, problem in failed}


def _subject(satellite: Satellite, apid: int) -> str:
    return alarms.subject(AlarmKind.UNDECODED, satellite.id, apid)


def _alarm(satellite: Satellite, apid: int, problem: ProtocolError) -> Alarm:
    text = str(problem)
    if apid != NO_APID:
        text = gettext_noop("APID %(apid)d: %(cause)s") % {"apid": apid, "cause": text}
    alarm = Alarm(kind=AlarmKind.UNDECODED, subject=_subject(satellite, apid), satellite=satellite)
    alarm.text, alarm.level, alarm.began_at = text, Level.WARNING, timezone.now()
    return alarm
