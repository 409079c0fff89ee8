"""The operators and functions of expressions, each of which works on whole arrays."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """What an operator or a function does, and how many arguments it takes."""

    apply: Callable[..., Any]
    arguments: int = 1
    takes_more: bool = False


def _round(number: Any) -> Any:
    """A half goes away from zero, as in a spreadsheet. numpy's goes to the even number."""
    whole = np.trunc(number)
    return whole + np.sign(number) * (np.abs(number - whole) >= 0.5)


OPERATORS = {
    "+": Operation(np.add, 2),
    "-": Operation(np.subtract, 2),
    "*": Operation(np.multiply, 2),
    "/": Operation(np.divide, 2),
    "%": Operation(np.mod, 2),
    "^": Operation(np.power, 2),
    "<": Operation(np.less, 2),
    "<=": Operation(np.less_equal, 2),
    ">": Operation(np.greater, 2),
    ">=": Operation(np.greater_equal, 2),
    "==": Operation(np.equal, 2),
    "!=": Operation(np.not_equal, 2),
    "and": Operation(np.logical_and, 2),
    "or": Operation(np.logical_or, 2),
    "not": Operation(np.logical_not),
    "negative": Operation(np.negative),
}
FUNCTIONS = {
    "if": Operation(np.where, 3),
    "min": Operation(lambda *numbers: reduce(np.minimum, numbers), 2, takes_more=True),
    "max": Operation(lambda *numbers: reduce(np.maximum, numbers), 2, takes_more=True),
    "abs": Operation(np.abs),
    "floor": Operation(np.floor),
    "ceil": Operation(np.ceil),
    "round": Operation(_round),
    "sqrt": Operation(np.sqrt),
    "exp": Operation(np.exp),
    "ln": Operation(np.log),
    "log10": Operation(np.log10),
    "sin": Operation(np.sin),
    "cos": Operation(np.cos),
    "tan": Operation(np.tan),
    "asin": Operation(np.arcsin),
    "acos": Operation(np.arccos),
    "atan": Operation(np.arctan),
    "atan2": Operation(np.arctan2, 2),
    "degrees": Operation(np.degrees),
    "radians": Operation(np.radians),
}
# These take an expression and a length of time.
WINDOWS = ("mean", "rate")
