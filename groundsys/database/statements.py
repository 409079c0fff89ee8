"""Runs SQL on Django's connection, but not with Django's cursor, which binds values as text."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.db import connection
from psycopg import Cursor

# What each statement must pass through first, if anything. See apps.accounts.scope.
rewriter: ContextVar[Callable[[str], str] | None] = ContextVar("rewriter", default=None)


class _RewritingCursor(Cursor):
    def execute(self, query: Any, *rest: Any, **options: Any) -> Any:
        return super().execute(_rewritten(query), *rest, **options)

    def executemany(self, query: Any, *rest: Any, **options: Any) -> Any:
        return super().executemany(_rewritten(query), *rest, **options)

    def copy(self, statement: Any, *rest: Any, **options: Any) -> Any:
        return super().copy(_rewritten(statement), *rest, **options)


def _rewritten(statement: str) -> Any:
    return rewrite(statement) if (rewrite := rewriter.get()) else statement


def execute(
    statement: str, parameters: Sequence[Any] | dict[str, Any] = ()
) -> list[tuple[Any, ...]]:
    """Run a statement on Django's connection, with binary values bound on the server."""
    with plain_cursor() as cursor:
        cursor.execute(statement, parameters, binary=True)
        return cursor.fetchall() if cursor.description else []


@contextmanager
def plain_cursor() -> Iterator[Cursor]:
    connection.ensure_connection()
    kind = _RewritingCursor if rewriter.get() else Cursor
    with connection.wrap_database_errors, kind(connection.connection) as cursor:
        yield cursor
