"""The values that all formats of notice have."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import datetime
from typing import Any

from groundsys.common.errors import ProtocolError
from groundsys.common.times import parse_time
from groundsys.common.wording import gettext_noop

SUBJECT = gettext_noop("The notice")
LVK = "LVK"
MAX_CLASSES = 30
# One mission goes by several names, and its notices must be grouped under one.
_MISSIONS = {
    "lvc": LVK,
    "igwn": LVK,
    "swift": "Swift",
    "fermi": "Fermi",
    "einstein_probe": "Einstein Probe",
    "ep": "Einstein Probe",
    "svom": "SVOM",
    "icecube": "IceCube",
}


def mission_name(text: str) -> str:
    return _MISSIONS.get(text.lower(), label(text))


def is_mock(superevent: str) -> bool:
    """LIGO, Virgo and KAGRA mark mock and test events in their names."""
    return superevent.startswith(("M", "T"))


def unless_retracting(is_retraction: bool) -> AbstractContextManager[None]:
    """Ignore errors in a retraction, which must work even if its position or time is invalid."""
    return suppress(ProtocolError) if is_retraction else nullcontext()


def label(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))[:200]


def number(value: Any) -> float | None:
    """A part of a position, which must be a number if it is there."""
    if value is None or value == "":
        return None
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, bool):
            found = float(value.replace("\u2212", "-") if isinstance(value, str) else value)
            return found if math.isfinite(found) else None
    cause = gettext_noop("Its position has %(value)s where a number belongs.")
    raise error(cause, value=repr(value)[:40])


def measure(*given: Any) -> float | None:
    """The first value that is a number of at least zero. Missions write -1 for a missing value."""
    for value in given:
        with suppress(ProtocolError):
            if (found := number(value)) is not None and found >= 0:
                return found
    return None


def classes(given: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> dict[str, float]:
    shares = ((label(name), measure(value)) for name, value in dict(given).items())
    return dict([(name, p) for name, p in shares if p is not None and p <= 1][:MAX_CLASSES])


def time(text: str) -> datetime | None:
    if text and not (found := optional_time(text)):
        raise error(gettext_noop("Its time, %(text)r, is not ISO 8601."), text=text[:40])
    return found if text else None


def optional_time(text: str) -> datetime | None:
    with suppress(ValueError):
        found = parse_time(re.sub(r"(\.\d{6})\d+", r"\1", text))
        return found if 1900 <= found.year < 9999 else None
    return None


def error(template: str, **values: object) -> ProtocolError:
    return ProtocolError("notice", template, **values)
