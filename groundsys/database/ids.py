"""Ids for rows that are written in bulk."""

import time

from django.db import models

from .statements import execute


class Ids:
    """Ids from a model's sequence, so that rows can refer to each other before they are written."""

    # Unused ids are dropped after this long, which keeps the ids of all links roughly in order.
    FRESH_S = 1

    def __init__(self, model: type[models.Model]) -> None:
        self._table = model._meta.db_table
        self._free: list[int] = []
        self._block = 1
        self._fresh_until = 0.0

    def take(self) -> int:
        now = time.monotonic()
        busy = now < self._fresh_until
        if not (busy and self._free):
            self._block = min(self._block * 4, 2048) if busy else 1
            [(self._free,)] = execute(
                "SELECT array_agg(id ORDER BY id DESC) FROM (SELECT nextval("
                "(SELECT pg_get_serial_sequence(%s, 'id')::regclass)) AS id "
                "FROM generate_series(1, %s::int)) AS ids",
                [self._table, self._block],
            )
            self._fresh_until = now + self.FRESH_S
        return self._free.pop()


def last_id_of(model: type[models.Model]) -> int:
    """The last id that the model's sequence gave out.

    Unlike the highest id in the table, it never goes down.
    """
    [(last,)] = execute(
        "SELECT pg_sequence_last_value(pg_get_serial_sequence(%s, 'id')::regclass)",
        [model._meta.db_table],
    )
    return int(last or 0)
