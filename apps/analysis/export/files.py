"""Writes a table as CSV or as Parquet, a piece at a time."""

import io
from collections.abc import Iterator
from datetime import datetime
from importlib.util import find_spec
from itertools import islice
from typing import Any

from django.core.exceptions import ValidationError
from django.http import StreamingHttpResponse
from django.utils.translation import gettext as _

from groundsys.web.export import csv_response, plain_cell, streamed_response

from .columns import Type
from .tables import Table

FORMATS = ["csv", "parquet"]
# Parquet is written in groups of rows, each of which is held in memory whole.
CELLS_A_GROUP = 200_000


def response(name: str, table: Table, format: str) -> StreamingHttpResponse:
    if format == "csv":
        head = [heading.name for heading in table.headings]
        rows = ([_iso(time), *map(plain_cell, cells)] for time, *cells in table.rows)
        return csv_response(f"{name}.csv", head, rows)
    if find_spec("pyarrow") is None:
        cause = _(
            "This installation cannot write Parquet. Choose CSV, or have an admin run "
            "pip install 'groundsys[parquet]'."
        )
        raise ValidationError({"format": cause})
    return streamed_response(f"{name}.parquet", "application/vnd.apache.parquet", _parquet(table))


def _iso(time: datetime) -> str:
    """Always with microseconds, since pandas wants one form for a whole column."""
    return time.isoformat(timespec="microseconds").replace("+00:00", "Z")


class _Outlet(io.RawIOBase):
    """A file that keeps only what was written since it was last emptied."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        self._parts.append(bytes(content))
        return len(self._parts[-1])

    def take(self) -> bytes:
        content, self._parts = b"".join(self._parts), []
        return content


def _parquet(table: Table) -> Iterator[bytes]:
    import pyarrow as arrow
    from pyarrow.parquet import ParquetWriter

    schema = arrow.schema(
        arrow.field(
            name,
            arrow.timestamp("us", "UTC") if type is Type.TIME else arrow.type_for_alias(type.value),
            metadata={"unit": unit} if unit else None,
        )
        for name, type, unit in table.headings
    )
    outlet = _Outlet()
    with ParquetWriter(outlet, schema, compression="zstd") as writer:
        while rows := list(islice(table.rows, CELLS_A_GROUP // len(schema))):
            columns = zip(table.headings, zip(*rows, strict=True), strict=True)
            arrays = [_as(heading.type, cells) for heading, cells in columns]
            writer.write_batch(arrow.record_batch(arrays, schema=schema))
            yield outlet.take()
    yield outlet.take()


def _as(type: Type, cells: tuple[Any, ...]) -> list[Any]:
    if type is Type.TEXT:
        return [None if cell is None else str(plain_cell(cell)) for cell in cells]
    if type is Type.FLOAT:
        return [None if cell is None else float(cell) for cell in cells]
    return list(cells)
