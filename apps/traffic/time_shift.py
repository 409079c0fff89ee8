"""The translation of a range of stored timestamps by a constant."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from django.db.models import DateTimeField, F, Max, Min, Model, QuerySet


@dataclass
class Shift:
    """Adds `step` to the timestamps that are later than `cutoff`."""

    step: timedelta
    cutoff: datetime
    # Whether this reverts an earlier shift, whose `first_ids` it then has.
    is_revert: bool = False
    # By table name, the lowest primary key that is shifted. After a backward shift, the shifted
    # rows overlap older rows in time, so `cutoff` alone cannot select them again.
    first_ids: dict[str, int] = field(default_factory=dict)

    def select_rows[Row: Model](self, rows: QuerySet[Row], column: str) -> QuerySet[Row]:
        """Return those of `rows` that are in the shift's range, judged by `column`."""
        table, recent_rows = (
            rows.model._meta.db_table,
            rows.filter(**self._build_cutoff_filter(column)),
        )
        if table not in self.first_ids:
            # With "+ 0", PostgreSQL uses the index on time and not the primary key's.
            first_id = recent_rows.aggregate(first_id=Min(F("pk") + 0))["first_id"]
            if first_id is None:
                first_id = (rows.aggregate(last_id=Max("pk"))["last_id"] or 0) + 1
            self.first_ids[table] = first_id
        return recent_rows.filter(pk__gte=self.first_ids[table])

    def update_rows(self, rows: QuerySet[Any], exclude: Collection[str] = ()) -> None:
        """Shift every timestamp column of `rows`, except those in `exclude`."""
        names = [name for name in _get_timestamp_columns(rows.model) if name not in exclude]
        rows.update(**{name: F(name) + self.step for name in names})

    def update_columns(self, rows: QuerySet[Any], *columns: str) -> None:
        """Shift each value of `columns` that is later than `cutoff`. By default, of all columns."""
        for name in columns or _get_timestamp_columns(rows.model):
            rows.filter(**self._build_cutoff_filter(name)).update(**{name: F(name) + self.step})

    def _build_cutoff_filter(self, column: str) -> dict[str, datetime]:
        return {f"{column}__gt": self.cutoff}


def _get_timestamp_columns(model: type[Model]) -> list[str]:
    return [column.name for column in model._meta.fields if isinstance(column, DateTimeField)]
