"""The commonest conversions, on arrays. Each takes the packet decoder's steps in its order.

So the results are equal to the last bit. Each gives None for a case that it does not cover.
"""

from collections.abc import Callable
from datetime import timedelta
from functools import reduce
from typing import Any

import numpy as np

from ..algorithms import Algorithm
from ..calibrators import Polynomial
from ..criteria import Ref
from ..datatypes import Kind, Scalar
from ..times import EPOCHS, Epoch
from .arrays import Array, is_numeric

_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_EXACT = 2**53
# About 300 years either way, which keeps any usual epoch within the calendar.
_MAX_SECONDS = 1e10
_MICROSECOND = timedelta(microseconds=1)


def engineering(scalar: Scalar, raws: Array) -> Array | None:
    """In the result, NaN or infinity means that there is no value."""
    if not is_numeric(raws) or scalar.unusable or scalar.wraps_at or scalar.contextual:
        return None
    if scalar.is_plain:
        return raws
    calibration = scalar.calibration
    if scalar.kind is Kind.ABSOLUTE_TIME and not calibration and isinstance(scalar.since, Epoch):
        return _moments(scalar, scalar.since, raws)
    if scalar.kind is not Kind.FLOAT or not calibration or calibration.to_raw:
        return None
    formula = calibration.default
    if calibration.contexts or not isinstance(formula, Polynomial):
        return None
    if not isinstance(next(iter(formula.coefficients), None), float):
        return None  # Python may stay with integers
    with np.errstate(all="ignore"):
        terms = map(float, formula.coefficients)
        return reduce(lambda sum, term: sum * raws + term, terms, np.zeros(len(raws)))


def result(algorithm: Algorithm, column_of: Callable[[Ref], Array]) -> Array | None:
    if not (algorithm.type.kind is Kind.FLOAT and algorithm.type.is_plain and algorithm.inputs):
        return None
    stack: list[Any] = []
    for step in algorithm.operation.steps:
        if isinstance(step, str):
            if step not in _ARITHMETIC:
                return None
            with np.errstate(all="ignore"):
                stack[-2:] = [_ARITHMETIC[step](*stack[-2:])]
        else:
            operand = column_of(step) if isinstance(step, Ref) else np.array(step)
            if not is_numeric(operand):
                return None
            stack.append(operand.astype(np.float64))
        # Python divides large integers exactly, and stops at a division by zero.
        if not (np.abs(stack[-1]) < _EXACT).all():
            return None
    return stack[0] if np.ndim(stack[0]) else None


def _moments(scalar: Scalar, epoch: Epoch, raws: Array) -> Array | None:
    with np.errstate(all="ignore"):
        seconds = raws * float(scalar.scale) + float(scalar.offset)
    is_exact = raws.dtype.kind == "f" or (np.abs(raws.astype(np.float64)) < _EXACT).all()
    if not (is_exact and (np.abs(seconds) < _MAX_SECONDS).all() and 400 < epoch.start.year < 9000):
        return None
    # The epoch as it appears from the first and the last. A leap second between them moves it.
    ends = float(seconds.min()), float(seconds.max())
    starts = {epoch.moment(end) - timedelta(seconds=end) for end in ends}
    if len(starts) > 1:
        return None
    fraction, whole = np.modf(seconds)
    counts = whole.astype(np.int64) * 10**6 + np.rint(fraction * 1e6).astype(np.int64)
    start = (starts.pop() - EPOCHS["UNIX"].start) // _MICROSECOND
    return np.asarray(counts + start).view("M8[us]")
