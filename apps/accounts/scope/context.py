"""The current scope. It applies to one request or task, and to all code that it calls."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from groundsys.database import statements

from . import rewriting

logger = logging.getLogger(__name__)

Scope = frozenset[int] | None

_find: ContextVar[Callable[[], Scope] | None] = ContextVar("find_scope", default=None)


def current() -> Scope:
    return find() if (find := _find.get()) else None


def within(scope: Scope) -> AbstractContextManager[None]:
    return within_found(None if scope is None else lambda: scope)


def everything() -> AbstractContextManager[None]:
    """For the system's own work inside a request. Nothing that it reads may reach the user."""
    return within(None)


@contextmanager
def within_found(find: Callable[[], Scope] | None) -> Iterator[None]:
    """`find` is called only when a statement needs the scope, so it may itself ask the database."""
    earlier = _find.set(find), statements.rewriter.set(_rewrite if find else None)
    try:
        yield
    finally:
        _find.reset(earlier[0])
        statements.rewriter.reset(earlier[1])


def covers(satellite_ids: QuerySet) -> bool:
    """Whether every satellite id of this query is in the scope. Hidden rows count too."""
    if (scope := current()) is None:
        return True
    with everything():
        return scope.issuperset(filter(None, satellite_ids.all()))


def check_covers(satellite_ids: QuerySet) -> None:
    """Refuse an action on several satellites, which would silently miss the hidden ones."""
    if not covers(satellite_ids):
        raise PermissionDenied(_refusal())


def _refusal() -> str:
    return _("You are limited to some satellites, and this concerns others too.")


def watch(connection: Any, **_signal: Any) -> None:
    """Make a new connection of Django's obey the scope."""
    if _run not in connection.execute_wrappers:
        connection.execute_wrappers.insert(0, _run)
    # Django groups by a table's primary key alone. PostgreSQL does not accept that for the
    # subquery that replaces the table, so in a scope Django must group by all columns.
    connection.features.allows_group_by_selected_pks_on_model = lambda model: (
        model._meta.managed and current() is None
    )


def _run(execute: Callable[..., Any], statement: str, *rest: Any) -> Any:
    return execute(_rewrite(statement) if _find.get() else statement, *rest)


def _rewrite(statement: str) -> str:
    if not rewriting.is_affected(statement) or (scope := current()) is None:
        return statement
    try:
        return rewriting.limited(statement, scope)
    except rewriting.Disallowed as error:
        logger.warning("refused to a limited user: %s", error)
        raise PermissionDenied(_refusal()) from error
