"""What the seconds of a CADU's time code mean in UTC."""

from bisect import bisect_right
from datetime import datetime
from enum import StrEnum
from functools import lru_cache

from groundsys.common.times import leap_seconds, tai_lead


class TimeScale(StrEnum):
    """The way in which an on-board clock counts from its epoch."""

    UTC = "utc"  # every day has 86,400 seconds, so the clock is set at each leap second
    TAI = "tai"  # it counts every second, from an epoch in TAI, such as CCSDS's of 1958
    ELAPSED = "elapsed"  # it counts every second, from an epoch in UTC, as GPS and BeiDou do


def unix_seconds(code_s: float, epoch: datetime, scale: str) -> float:
    starts, origins = origins_of(epoch, scale)
    return origins[bisect_right(starts, code_s)] + code_s


@lru_cache(1024)
def origins_of(epoch: datetime, scale: str) -> tuple[list[float], list[float]]:
    """The codes at which a leap second begins, and the Unix time of code 0 between them.

    There is one more origin than there are codes. A leap second repeats the second before it.
    """
    zero = epoch.timestamp()
    if scale == TimeScale.UTC:
        return [], [zero]
    if scale == TimeScale.ELAPSED:
        zero += tai_lead(epoch).total_seconds()
    days, leads = leap_seconds()
    origins = [zero - lead.total_seconds() for lead in leads]
    starts = [day.timestamp() - before for day, before in zip(days[1:], origins, strict=False)]
    return starts, origins
