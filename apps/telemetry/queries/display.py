"""Values as people read them."""

import json
from datetime import datetime
from typing import Any

from groundsys.web.text import printable
from groundsys.xtce.datatypes import DataType, Kind, Scalar
from groundsys.xtce.encodings import NumberEncoding
from groundsys.xtce.plain import as_json

MAX_LENGTH = 200


def shown(value: Any, datatype: DataType | None = None) -> str:
    """Integers in full; floats to the digits that their encoding holds."""
    scalar = datatype if isinstance(datatype, Scalar) else Scalar(Kind.FLOAT)
    if value is None:
        return "-"
    if isinstance(value, bool) and scalar.labels:
        text = scalar.labels[value]
    elif isinstance(value, float):
        wide = not isinstance(scalar.encoding, NumberEncoding) or scalar.encoding.bits > 32
        text = f"{value:.{15 if wide else 7}g}"
        if "e+" in text and abs(value) < 1e15:
            text = f"{value:.0f}"
    elif isinstance(value, datetime):
        text = f"{value:%Y-%m-%d %H:%M:%S.%f}"[:-3] + " UTC"
    elif isinstance(value, list | dict):
        text = json.dumps(as_json(value), ensure_ascii=False)
    else:
        text = value.hex(" ") if isinstance(value, bytes) else str(value)
    return printable(text[:MAX_LENGTH]) + "…" * (len(text) > MAX_LENGTH)
