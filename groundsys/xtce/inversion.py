"""From an engineering value back to the raw number that gives it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .calibrators import Calibrator, Polynomial, Spline
from .criteria import Lookup
from .datatypes import Kind, Scalar
from .dialects import Dialect
from .encodings import NumberEncoding, TimeCodeEncoding, time_code_sizes
from .errors import NoValue, bad
from .plain import as_json

# A formula is searched in this many pieces, and then in ever wider ones away from zero.
PIECES = 256
# What floating point may lose in a calibration, as a share of one raw step.
SLACK = Fraction(1, 10**4)


def raw_for(scalar: Scalar, number: Fraction, lookup: Lookup, exact: bool = True) -> Any:
    """The one raw value that gives `number`, in seconds for a time. ValueError if out of range."""
    number = (number - Fraction(str(scalar.offset))) / Fraction(str(scalar.scale))
    encoding = scalar.encoding
    calibrator = scalar.calibration.choose(lookup) if scalar.calibration else None
    if isinstance(encoding, TimeCodeEncoding):
        return _time_code_seconds(scalar, encoding, number, lookup, exact)
    if not isinstance(encoding, NumberEncoding):
        if calibrator:
            raise bad("Its calibrator cannot be undone for a number that is sent as text.")
        text = str(number if number.denominator == 1 else float(number))
        is_java = scalar.dialect is Dialect.YAMCS and scalar.kind is Kind.FLOAT
        return _as_java_spells(Decimal(text)) if is_java else text
    if calibrator and scalar.calibration and scalar.calibration.to_raw:
        return _calibrated(scalar, encoding, calibrator, number, lookup, exact)
    low, high = encoding.span
    places = _places(calibrator, number, low, high, lookup) if calibrator else [number]
    ranges = scalar.valid_ranges if scalar.ranges_are_raw else ()
    near = [at for at in places if low - SLACK <= at <= high + SLACK]
    if ranges:
        rounding = scalar.rounding(calibrated=False)
        near = [at for at in near if any(r.holds(encoding.nearest(at), rounding) for r in ranges)]
    if not near:
        raise ValueError
    if not exact and len(near) == 1:
        return encoding.nearest(near[0])
    fits = {
        raw for at in near if _is_exact(scalar, number, at, raw := encoding.nearest(at), lookup)
    }
    if len(fits) > 1:
        cause = gettext_noop("Several raw values give it: %(raws)s.")
        raise bad(cause, raws=", ".join(map(str, sorted(fits)[:5])))
    if fits:
        return fits.pop()
    if encoding.is_float:
        digits = 15 if encoding.bits > 32 else 9
        raise _inexact(scalar, {encoding.nearest(near[0])}, number, lookup, digits)
    raise _inexact(scalar, {math.floor(near[0]), math.ceil(near[0])}, number, lookup)


def value_for(scalar: Scalar, raw: Any, near: Fraction, lookup: Lookup) -> Any:
    """The engineering value of an argument's raw one. Of several, the one closest to `near`."""
    calibration = scalar.calibration
    if not (calibration and calibration.to_raw and (calibrator := calibration.choose(lookup))):
        return scalar.engineering(raw, lookup)
    reach = max(abs(float(near)), 1) * 2**10
    if not (places := _places(calibrator, Fraction(raw), -reach, reach, lookup)):
        raise NoValue("the calibration has no result for %(raw)g", raw=raw)
    number = float(min(places, key=lambda place: abs(place - near)))
    return replace(scalar, calibration=None).engineering(number, lookup)


def _as_java_spells(number: Decimal) -> str:
    """Java always writes a fraction, and uses an exponent from 10^7 up and below 10^-3."""
    is_plain = not number or -3 <= number.adjusted() < 7
    digits, mark, exponent = format(number, "f" if is_plain else "E").partition("E")
    whole, _, fraction = digits.partition(".")
    return f"{whole}.{fraction.rstrip('0') or 0}{mark}{exponent.removeprefix('+')}"


def _calibrated(
    scalar: Scalar,
    encoding: NumberEncoding,
    calibrator: Calibrator,
    number: Fraction,
    lookup: Lookup,
    exact: bool,
) -> float:
    """For a calibrator that itself runs from engineering to raw."""
    if isinstance(calibrator, Polynomial):  # exactly, in the decimals that the dictionary wrote
        terms = enumerate(reversed(calibrator.coefficients))
        place = sum((Fraction(str(c)) * number**power for power, c in terms), Fraction())
    else:
        place = Fraction(calibrator.apply(float(number), lookup))
    low, high = encoding.span
    if not low - SLACK <= place <= high + SLACK:
        raise ValueError
    raw = encoding.nearest(place)
    if encoding.is_float or not exact or math.isclose(raw, place, rel_tol=1e-13, abs_tol=1e-9):
        return raw
    raise _inexact(scalar, {math.floor(place), math.ceil(place)}, number, lookup)


def _time_code_seconds(
    scalar: Scalar, encoding: TimeCodeEncoding, seconds: Fraction, lookup: Lookup, exact: bool
) -> float:
    if encoding.preamble is None:
        raise NoValue("its time code states no size")
    whole_bytes, fraction_bytes = time_code_sizes(encoding.preamble)
    steps = seconds * (in_a_second := 256**fraction_bytes)
    if not 0 <= round(steps) < 256**whole_bytes * in_a_second:
        raise ValueError
    if exact and steps.denominator > 1:
        others = {math.floor(steps) / in_a_second, math.ceil(steps) / in_a_second}
        raise _inexact(scalar, others, seconds, lookup)
    return float(Fraction(round(steps), in_a_second))


def _inexact(
    scalar: Scalar, raws: set[float], near: Fraction, lookup: Lookup, digits: int = 15
) -> ProtocolError:
    others = []
    for raw in raws:
        with suppress(NoValue):
            value = value_for(scalar, raw, near, lookup)
            others.append(
                f"{value:.{digits}g}" if isinstance(value, float) else str(as_json(value))
            )
    cause = gettext_noop("It cannot be sent exactly. The nearest values that can: %(others)s.")
    return bad(cause, others=", ".join(sorted(others)))


def _is_exact(
    scalar: Scalar, number: Fraction, place: Fraction, raw: float, lookup: Lookup
) -> bool:
    calibrator = scalar.calibration.choose(lookup) if scalar.calibration else None
    try:
        result = Fraction(calibrator.apply(raw, lookup) if calibrator else raw)
    except NoValue, OverflowError, ValueError:
        return False
    if isinstance(raw, float):
        # A float holds 0.1 only nearly. That is exact enough if it gives back every digit typed.
        typed = (Decimal(number.numerator) / number.denominator).normalize()
        digits = min(len(typed.as_tuple().digits), 17)
        alike = float(f"{float(result):.{digits}g}") == float(typed)
        # But a whole number has all its digits, zeros too, for as long as integers reach.
        whole = number.denominator == 1 and abs(number) < 2**64
        return alike and abs(result - number) < (1 if whole else abs(number) / 2**10 or 1)
    # Otherwise only what floating point loses, as with a step of one third.
    nearly = abs(place - raw) <= SLACK and math.isclose(
        result, number, rel_tol=1e-13, abs_tol=1e-12
    )
    is_stepped = isinstance(calibrator, Spline) and result != number
    return (place == raw and not is_stepped) or (nearly and (calibrator, scalar.scale) != (None, 1))


def _places(
    calibrator: Calibrator, value: Fraction, low: float, high: float, lookup: Lookup
) -> list[Fraction]:
    """Each number from `low` to `high`, whole or not, for which the calibrator gives `value`."""
    if isinstance(calibrator, Polynomial):
        *higher, slope, offset = (0, 0, *calibrator.coefficients)
        if slope and not any(higher):  # exactly, in the decimals that the dictionary wrote
            return [(value - Fraction(str(offset))) / Fraction(str(slope))]
        edges = _turning_points(calibrator.coefficients, low, high)
    elif isinstance(calibrator, Spline):
        points = zip(calibrator.raws, calibrator.values, strict=True)
        if knots := [Fraction(str(raw)) for raw, at in points if Fraction(str(at)) == value]:
            return knots
        edges = list(calibrator.raws)
    else:
        edges = [low + (high - low) / PIECES * n for n in range(PIECES)]
        edges += [0, *(sign * 2.0**n for sign in (-1, 1) for n in range(-20, 64))]

    def excess(raw: float) -> float:
        try:
            return calibrator.apply(raw, lookup) - float(value)
        except NoValue, OverflowError:
            return math.inf

    inner = sorted({low, high, *(edge for edge in edges if low < edge < high)})
    return [Fraction(root) for root in _roots(excess, inner)]


def _turning_points(coefficients: Sequence[float], low: float, high: float) -> list[float]:
    degree = len(coefficients) - 1
    if degree < 2:
        return []
    slope = Polynomial(tuple(c * (degree - n) for n, c in enumerate(coefficients[:-1])))
    edges = [low, *_turning_points(slope.coefficients, low, high), high]
    return _roots(lambda raw: slope.apply(raw, _nothing), edges)


def _roots(function: Callable[[float], float], edges: list[float]) -> list[float]:
    """The roots of a function that is monotonic between each two neighbouring edges."""
    heights = [function(edge) for edge in edges]
    roots = [edge for edge, height in zip(edges, heights, strict=True) if height == 0]
    for (left, right), (first, second) in zip(pairwise(edges), pairwise(heights), strict=True):
        if min(first, second) < 0 < max(first, second) < math.inf:
            while left < (middle := left / 2 + right / 2) < right:
                left, right = (
                    (middle, right) if (function(middle) < 0) == (first < 0) else (left, middle)
                )
            roots.append(min(left, right, key=lambda raw: abs(function(raw))))
    return sorted(root for root in roots if math.isfinite(function(root)))


def _nothing(_: object) -> None:
    """A lookup for polynomials, which never look anything up."""
