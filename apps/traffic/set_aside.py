"""A row on which a task fails is noted and passed over, so that it holds up no other."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import Model, QuerySet
from django.utils import timezone
from psycopg.errors import IdleInTransactionSessionTimeout, ReadOnlySqlTransaction

from groundsys.web.text import printable

from .models import SetAside

logger = logging.getLogger(__name__)

# A row that is still due is tried again after this long.
REST = timedelta(minutes=1)
RECENT = timedelta(minutes=15)


def is_outage(error: Exception) -> bool:
    """Whether it is the database's trouble, and not the row's."""
    # psycopg calls these two internal, and a value that is past a limit (class 54) operational.
    if isinstance(
        cause := error.__cause__, IdleInTransactionSessionTimeout | ReadOnlySqlTransaction
    ):
        return True
    past_limit = (getattr(cause, "sqlstate", None) or "").startswith("54")
    return isinstance(error, OperationalError | InterfaceError) and not past_limit


@contextmanager
def surviving(model: type[Model], id: int) -> Iterator[None]:
    """Run a block atomically. If it fails, roll it back and set the row aside."""
    try:
        with transaction.atomic():
            yield
    except Exception as error:
        if is_outage(error):
            raise
        note(model, id, error)


def note(model: type[Model], id: int, error: Exception) -> None:
    kind, text = model._meta.model_name, f"{type(error).__name__}: {error}".splitlines()[0]
    logger.error("set aside %s %d", kind, id, exc_info=error, extra={"model": kind, "row": id})
    facts = {"at": timezone.now(), "error": printable(text)[:500]}
    SetAside.objects.update_or_create(model=kind, row=id, defaults=facts)


def without_resting[Row: Model](rows: QuerySet[Row]) -> QuerySet[Row]:
    resting = SetAside.objects.filter(
        model=rows.model._meta.model_name, at__gt=timezone.now() - REST
    )
    return rows.exclude(pk__in=resting.values("row"))


def recent() -> QuerySet[SetAside]:
    return SetAside.objects.filter(at__gt=timezone.now() - RECENT)
