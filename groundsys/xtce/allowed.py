"""What may be given for an argument, in a few words."""

from math import inf

from groundsys.common.wording import gettext_noop

from .alarms import Range, any_of
from .calibrators import Polynomial
from .datatypes import Aggregate, Array, DataType, Kind, Scalar
from .encodings import NumberEncoding
from .errors import worded

MAX_LABELS = 50


def allowed(datatype: DataType) -> str:
    if isinstance(datatype, Array):
        each = allowed(datatype.element)
        return gettext_noop("a list, each %(element_phrase)s") % {"element_phrase": each}
    if isinstance(datatype, Aggregate):
        return gettext_noop("an object with %(members)s") % {"members": ", ".join(datatype.members)}
    if labels := [entry.label for entry in datatype.enumerations]:
        listed = ", ".join(labels[:MAX_LABELS]) + ", …" * (len(labels) > MAX_LABELS)
        return gettext_noop("one of %(labels)s") % {"labels": listed}
    bits = datatype.encoding.bits if datatype.encoding else None
    size = -(-bits // 8) if isinstance(bits, int) else None
    ranges = any_of(datatype.valid_ranges)
    match datatype.kind:
        case Kind.ABSOLUTE_TIME:
            return gettext_noop("a time in UTC, such as 2026-01-31 12:00:00")
        case Kind.BINARY if size:
            return gettext_noop("%(size)d bytes in hex") % {"size": size}
        case Kind.BINARY if ranges:
            return gettext_noop("bytes in hex, %(range_phrase)s of them") % {"range_phrase": ranges}
        case Kind.BINARY:
            return gettext_noop("bytes in hex")
        case Kind.STRING if datatype.pattern:
            template = gettext_noop("%(text_phrase)s, matching the pattern %(pattern)s")
            return template % {"text_phrase": _text(size, ranges), "pattern": datatype.pattern.text}
        case Kind.STRING:
            return _text(size, ranges)
    return _numbers(datatype, ranges)


def _text(size: int | None, ranges: str) -> str:
    if size and ranges:
        template = gettext_noop("text that fits %(size)d bytes, of %(range_phrase)s characters")
    elif size:
        template = gettext_noop("text that fits %(size)d bytes")
    elif ranges:
        template = gettext_noop("text, of %(range_phrase)s characters")
    else:
        template = gettext_noop("text")
    return template % {"size": size, "range_phrase": ranges}


def _numbers(scalar: Scalar, ranges: str) -> str:
    encoding, calibration = scalar.encoding, scalar.calibration
    if ranges and calibration and scalar.ranges_are_raw:
        template = gettext_noop("a number whose raw value is %(range_phrase)s")
        return template % {"range_phrase": ranges}
    floor = -inf if scalar.signed else 0
    if not scalar.signed:
        ranges = any_of([one.within(0, inf) for one in scalar.valid_ranges or [Range()]])
    if isinstance(encoding, NumberEncoding) and not encoding.is_float:
        low, high = encoding.span
        if calibration is None and (scalar.scale, scalar.offset) == (1, 0):
            spans = any_of(
                [one.within(max(low, floor), high) for one in scalar.valid_ranges or [Range()]]
            )
            return gettext_noop("a whole number, %(range_phrase)s") % {"range_phrase": spans}
        line = calibration.default if calibration and not calibration.contexts else None
        if isinstance(line, Polynomial) and len(line.coefficients) == 2:
            step, offset = line.coefficients
            if calibration and calibration.to_raw and step:
                step, offset = 1 / step, -offset / step
            least, most = sorted([step * low + offset, step * high + offset])
            least = max(least, floor)
            span = worded(
                gettext_noop("%(low)g to %(high)g"), low=f"{least:.15g}", high=f"{most:.15g}"
            )
            template = gettext_noop("a number, %(range_phrase)s, in steps of %(step).15g")
            return template % {
                "range_phrase": ranges if scalar.valid_ranges else span,
                "step": abs(step),
            }
    if ranges:
        return gettext_noop("a number, %(range_phrase)s") % {"range_phrase": ranges}
    return gettext_noop("a number")
