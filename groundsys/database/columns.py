"""Set-based reads and writes of plain tuples. Times are Unix seconds."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from operator import attrgetter
from typing import Any

from django.db import connection, models
from psycopg.types.string import BytesBinaryDumper

from groundsys.common.times import moment, seconds

from .fields import WordingField, stored_form
from .statements import execute, plain_cursor

Row = Sequence[Any]
Convert = Callable[[Any], Any]


@lru_cache(maxsize=4096)  # one time stands in several rows of a turn
def _optional_moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else moment(seconds)


def _to_optional_float(number: float | None) -> float | None:
    return None if number is None else float(number)


class Columns:
    """Some columns of a model, which are read and written in bulk as plain tuples.

    For `update`, the first is the key. `names` is one text with spaces between them, or the
    `_fields` of a named row.
    """

    def __init__(self, model: type[models.Model], names: str | Sequence[str]) -> None:
        self.names = names.split() if isinstance(names, str) else list(names)
        self.of = attrgetter(*self.names)
        by_name = {field.attname: field for field in model._meta.concrete_fields}
        fields = [by_name[name] for name in self.names]
        self._table = model._meta.db_table
        self._quoted = [f'"{name}"' for name in self.names]
        self._types = [str(field.cast_db_type(connection)).partition("(")[0] for field in fields]
        self._converters = [self.converters(field) for field in fields]

    def converters(self, field: models.Field) -> tuple[Convert, Convert] | None:
        """To the database, and back."""
        if isinstance(field, WordingField):
            return stored_form, lambda stored: stored
        if isinstance(field, models.FloatField):  # psycopg refuses an array of ints and floats
            return _to_optional_float, lambda stored: stored
        return (_optional_moment, seconds) if isinstance(field, models.DateTimeField) else None

    def insert(self, rows: Iterable[Row]) -> None:
        if not (columns := self._convert(rows, 0)):
            return
        statement = f"COPY {self._table} ({', '.join(self._quoted)}) FROM STDIN (FORMAT BINARY)"
        with plain_cursor() as cursor:
            # By its type's number alone, bytea would get a dumper written in Python.
            cursor.adapters.register_dumper(bytes, BytesBinaryDumper)
            with cursor.copy(statement) as copy:
                copy.set_types(self._types)
                for row in zip(*columns, strict=True):
                    copy.write_row(row)

    def update(self, rows: Iterable[Row]) -> None:
        if not (columns := self._convert(rows, 0)):
            return
        key, *others = self._quoted
        statement = (
            f"UPDATE {self._table} AS old SET {', '.join(f'{n} = new.{n}' for n in others)} "
            f"FROM unnest({', '.join(f'%b::{name}[]' for name in self._types)}) "
            f"AS new({', '.join(self._quoted)}) WHERE old.{key} = new.{key}"
        )
        execute(statement, [list(column) for column in columns])

    def select(self, condition: str, *parameters: Any) -> list[dict[str, Any]]:
        statement = f"SELECT {', '.join(self._quoted)} FROM {self._table} WHERE {condition}"
        columns = self._convert(execute(statement, parameters), 1)
        return [dict(zip(self.names, row, strict=True)) for row in zip(*columns, strict=True)]

    def _convert(self, rows: Iterable[Row], way: int) -> list[Iterable[Any]]:
        # By column, so that the columns which need nothing cost nothing.
        return [
            column if converters is None else map(converters[way], column)
            for converters, column in zip(self._converters, zip(*rows, strict=True), strict=False)
        ]
