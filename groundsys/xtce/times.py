"""Epochs of absolute times."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from groundsys.common.times import tai_lead

from .errors import NoValue

SECONDS = {
    "picoSeconds": 1e-12,
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
}


@dataclass(frozen=True, slots=True)
class Epoch:
    """The moment from which a clock counts its seconds."""

    start: datetime  # in TAI if `atomic`, else in UTC
    atomic: bool = False  # whether its count includes leap seconds

    def moment(self, seconds: float) -> datetime:
        try:
            at = self.start + timedelta(seconds=seconds)
            return at - tai_lead(at - tai_lead(at)) if self.atomic else at
        except OverflowError:
            raise NoValue(
                "%(seconds)g s from the epoch is outside the calendar", seconds=seconds
            ) from None

    def elapsed(self, moment: datetime) -> timedelta:
        return moment - self.start + (tai_lead(moment) if self.atomic else timedelta())


EPOCHS = {
    "UNIX": Epoch(datetime(1970, 1, 1, tzinfo=UTC)),
    "TAI": Epoch(datetime(1958, 1, 1, tzinfo=UTC), atomic=True),
    "GPS": Epoch(datetime(1980, 1, 6, 0, 0, 19, tzinfo=UTC), atomic=True),
    "J2000": Epoch(datetime(2000, 1, 1, 11, 59, 27, 816_000, tzinfo=UTC), atomic=True),
}
