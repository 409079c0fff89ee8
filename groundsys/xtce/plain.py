"""Converts values to JSON's types."""

import math
from datetime import datetime
from typing import Any

from groundsys.common.times import iso


def as_json(value: Any) -> Any:
    """Binary as {"hex": ...}, times in ISO 8601, and the floats that JSON lacks as strings."""
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, bytes):
        return {"hex": value.hex()}
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, dict):
        return {name: as_json(member) for name, member in value.items()}
    if isinstance(value, list):
        return [as_json(element) for element in value]
    return value
