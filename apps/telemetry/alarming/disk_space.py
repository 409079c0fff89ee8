"""The alarm for low space on the database's disk."""

from django.utils import timezone

from groundsys.common.wording import gettext_noop
from groundsys.runtime import disk_reserve
from groundsys.xtce.alarms import Level

from ..models import Alarm, AlarmKind
from . import alarms

_LOW = gettext_noop("the database's disk is nearing the link's reserve")
_PAUSED = gettext_noop(
    "only the link's reserve remains, so imports, uploads, exports and decoding again are "
    "refused or paused"
)


def update_disk_alarm() -> bool:
    """Raise, update or end the alarm, and return whether it changed. Requires Lock.WATCHDOG."""
    if (disk := disk_reserve.get_disk_space()) is None:
        return False
    subject = alarms.subject(AlarmKind.DISK, "database")
    active_alarm = Alarm.objects.filter(subject=subject, ended_at=None).first()
    if disk.state == "ok":
        # Hysteresis: the free space fluctuates as PostgreSQL creates and removes WAL segments.
        has_recovered = disk.free_bytes >= disk.warning_bytes + disk_reserve.STEP_BYTES
        if active_alarm and has_recovered:
            alarms.end(subject, timezone.now())
            return True
        if active_alarm is None:
            return False
    level, text = (
        (Level.WARNING, _LOW) if disk.state in ("ok", "low") else (Level.CRITICAL, _PAUSED)
    )
    if active_alarm and active_alarm.current_level == level:
        return False
    alarm = Alarm(kind=AlarmKind.DISK, subject=subject, text=text, began_at=timezone.now())
    alarm.level = level
    alarms.report(alarm)
    return True
