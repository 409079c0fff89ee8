"""From raw numbers to engineering units."""

import math
import operator
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .criteria import OPERATORS, Criteria, Lookup, Ref
from .errors import NoValue


def _whole(number: float) -> int:
    if number % 1 or abs(number) > 2**64:
        raise ValueError(number)
    return int(number)


def _shift(number: float) -> int:
    if not 0 <= number <= 64:
        raise ValueError(number)
    return _whole(number)


def _factorial(number: float) -> float:
    return math.factorial(_whole(number)) if number <= 170 else math.inf


def _euclidean_quotient(x: float, y: float) -> float:
    return x // y if y > 0 else -(x // -y)


def _of_floats(function: Callable[..., float]) -> Callable[..., float]:
    """Integers stay exact for the bitwise operators, but must not grow without bound."""
    return lambda *operands: function(*map(float, operands))


# Each operator of a math operation: how many operands it takes, and what it leaves.
OPERATIONS: dict[str, tuple[int, Callable[..., float | tuple[float, ...]]]] = {
    "+": (2, _of_floats(operator.add)),
    "-": (2, _of_floats(operator.sub)),
    "*": (2, _of_floats(operator.mul)),
    "/": (2, operator.truediv),
    "%": (2, math.fmod),
    "div": (2, _euclidean_quotient),
    "^": (2, math.pow),
    "y^x": (2, lambda x, y: math.pow(y, x)),
    "min": (2, min),
    "max": (2, max),
    "swap": (2, lambda x, y: (y, x)),
    "over": (2, lambda x, y: (x, y, x)),
    "dup": (1, lambda x: (x, x)),
    "drop": (1, lambda x: ()),
    "ln": (1, math.log),
    "log": (1, math.log10),
    "e^x": (1, math.exp),
    "1/x": (1, lambda x: 1 / x),
    "x!": (1, _factorial),
    "abs": (1, abs),
    "int": (1, math.trunc),
    "atan2": (2, lambda x, y: math.atan2(y, x)),
    "<<": (2, lambda x, y: _whole(x) << _shift(y)),
    ">>": (2, lambda x, y: _whole(x) >> _shift(y)),
    "&": (2, lambda x, y: _whole(x) & _whole(y)),
    "|": (2, lambda x, y: _whole(x) | _whole(y)),
    "xor": (2, lambda x, y: _whole(x) ^ _whole(y)),
    "&&": (2, lambda x, y: bool(x and y)),
    "||": (2, lambda x, y: bool(x or y)),
    "!": (1, operator.not_),
    **{sign: (2, compare) for sign, compare in OPERATORS.items()},
    **{
        name: (1, getattr(math, name))
        for base in ("sin", "cos", "tan")
        for name in (base, f"a{base}", f"{base}h", f"a{base}h")
    },
}


@dataclass(frozen=True, slots=True)
class Polynomial:
    """A calibrator that converts a number by a polynomial."""

    coefficients: tuple[float, ...]  # of the highest power first

    def apply(self, raw: float, lookup: Lookup) -> float:
        result: float = 0
        try:
            for coefficient in self.coefficients:
                result = result * raw + coefficient
        except OverflowError:
            raise NoValue("the result is not a finite number") from None
        return result


@dataclass(frozen=True, slots=True)
class Spline:
    """A calibrator that converts a number by a table of points, joined by steps or lines."""

    raws: tuple[float, ...]  # rising
    values: tuple[float, ...]
    orders: tuple[int, ...]  # from each point on: 0 is flat, 1 is a straight line
    extrapolate: bool

    def apply(self, raw: float, lookup: Lookup) -> float:
        raws, values = self.raws, self.values
        if not (self.extrapolate or raws[0] <= raw <= raws[-1]):
            raise NoValue(
                "%(raw)g is outside the spline, %(low).6g to %(high).6g",
                raw=raw,
                low=raws[0],
                high=raws[-1],
            )
        at = max(bisect_right(raws, raw) - 1, 0)
        left = min(at, len(raws) - 2)
        if raw == raws[at] or self.orders[left] == 0 or raws[left] == raws[left + 1]:
            return values[at]
        slope = (values[left + 1] - values[left]) / (raws[left + 1] - raws[left])
        return values[left] + slope * (raw - raws[left])


@dataclass(frozen=True, slots=True)
class MathOperation:
    """A formula, as a calibrator or an algorithm has it.

    Its steps are in postfix order: numbers, references, operators, and None for the raw value.
    """

    steps: tuple[float | Ref | str | None, ...]

    def apply(self, raw: float | None, lookup: Lookup) -> float:
        """An algorithm has no raw value."""
        stack: list[float] = []
        try:
            for step in self.steps:
                if isinstance(step, str):
                    count, function = OPERATIONS[step]
                    result = function(*stack[-count:])
                    stack[-count:] = result if isinstance(result, tuple) else [result]
                else:
                    operand = lookup(step) if isinstance(step, Ref) else step
                    number: Any = raw if operand is None else operand
                    stack.append(number if isinstance(number, int) else float(number))
            return float(stack[0])
        except ArithmeticError, ValueError, TypeError:
            if raw is None:
                raise NoValue("its formula has no result for these inputs") from None
            raise NoValue("the calibration has no result for %(raw)g", raw=raw) from None


Calibrator = Polynomial | Spline | MathOperation


@dataclass(frozen=True, slots=True)
class Calibration:
    """All the calibrators of one type: a default, and others that replace it under a condition."""

    default: Calibrator | None
    contexts: tuple[tuple[Criteria, Calibrator], ...] = ()
    # Set if it converts from engineering to raw, as an argument's does in Yamcs and COSMOS.
    to_raw: bool = False

    def choose(self, lookup: Lookup) -> Calibrator | None:
        """Raises NoValue while a context is unknown: the default could then be wrong."""
        for match, calibrator in self.contexts:
            if match.holds(lookup):
                return calibrator
        return self.default
