"""Times as text and as Unix seconds, and leap seconds."""

import re
from bisect import bisect_right
from datetime import UTC, datetime, timedelta
from functools import cache


def parse_time(text: str) -> datetime:
    """ISO 8601; UTC unless it names a zone. Raises ValueError."""
    text = text.strip().upper()
    # Python would take the sign of a date's zone for the mark between date and time.
    text = re.sub(r"^(\d{4}-\d\d-\d\d)(?=[+-])", r"\1T00:00", text)
    if re.search(r"[T ]\d\d(:?\d\d)?[.,]|[.,]\d{6}\d*[1-9]", text):  # Python would misread these
        raise ValueError(text)
    moment = datetime.fromisoformat(text.removesuffix("Z"))
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError(text) from None


def iso(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def seconds(moment: datetime | None) -> float | None:
    return None if moment is None else moment.timestamp()


def tai_lead(utc: datetime) -> timedelta:
    """How far TAI is ahead of UTC. Before 1972, as far as it was then."""
    starts, leads = leap_seconds()
    return leads[max(bisect_right(starts, utc) - 1, 0)]


@cache
def leap_seconds() -> tuple[list[datetime], list[timedelta]]:
    """The days from which TAI has a new lead over UTC, and those leads."""
    import erfa  # it brings numpy, which most commands do not need

    steps = [step for step in erfa.leap_seconds.get().tolist() if step[0] >= 1972]
    starts = [datetime(year, month, 1, tzinfo=UTC) for year, month, _ in steps]
    return starts, [timedelta(seconds=lead) for _, _, lead in steps]
