"""Between Python's values and numpy's arrays, with nothing lost either way."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def array_of(values: Sequence[Any]) -> Array:
    """An array of numbers if all have one type that numpy holds exactly, or else of objects."""
    types = set(map(type, values))
    if types in ({float}, {bool}):
        return np.array(values)
    if types == {int} and min(values) >= -(2**63) and max(values) < 2**63:
        return np.array(values, np.int64)
    objects = np.empty(len(values), object)
    objects[:] = values
    return objects


def listed(column: Array) -> list[Any]:
    values: list[Any] = column.tolist()
    return [at.replace(tzinfo=UTC) for at in values] if column.dtype.kind == "M" else values


def is_numeric(column: Array) -> bool:
    return column.dtype.kind in "iuf"


def codes_of(column: Array) -> Array:
    """An integer for each value. Two values have the same one only if they are the same."""
    if column.dtype == object:
        seen: dict[Any, int] = {}
        return np.array([seen.setdefault((type(v), repr(v)), len(seen)) for v in column], np.int64)
    # By its bits, so that -0.0 differs from 0.0 and NaN equals itself.
    return column.view(np.int64) if column.itemsize == 8 else column.astype(np.int64)


def groups(codes: Sequence[Array]) -> tuple[Array, Array]:
    """One row for each distinct combination of codes, and the number of every row's group."""
    combined = codes[0]
    for more in codes[1:]:
        ranks = [np.unique(one, return_inverse=True)[1] for one in (combined, more)]
        combined = ranks[0] * len(more) + ranks[1]
    distinct, group = np.unique(combined, return_inverse=True)
    rows = np.empty(len(distinct), np.int64)
    rows[group] = np.arange(len(group))
    return rows, group
