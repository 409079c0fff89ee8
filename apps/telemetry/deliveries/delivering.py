"""Sends each delivery at least once, and pauses a destination that fails.

Each webhook has its own thread, so that a slow or dead one delays no other. All mail has one
thread, since it shares one server and one login.
"""

import logging
import threading
from contextlib import closing
from datetime import timedelta

from django.db import Error, connection, transaction
from django.db.models import F, Q, QuerySet, Value
from django.db.models.functions import Coalesce
from django.utils import timezone

from groundsys.common.wording import gettext_noop
from groundsys.database.fields import stored_form

from ..models import Delivery, Destination, DestinationKind
from .sending import TIMEOUT_S, Failure, login_digest, send

logger = logging.getLogger(__name__)

FIRST_RETRY = timedelta(seconds=5)
LONGEST_RETRY = timedelta(minutes=15)
# The pause is short, since a new alarm has to wait for it even if the destination works again.
LONGEST_PAUSE = timedelta(minutes=1)
GIVE_UP_AFTER = timedelta(days=1)
# If its sender dies in mid-attempt, a delivery is due again after this long.
LEASE = timedelta(seconds=6 * TIMEOUT_S)
_GIVEN_UP = gettext_noop(
    "Not delivered: the destination has been failing, and this message is a day old."
)

# The threads by the id of their webhook. The key None is the thread for all mail.
_threads: dict[int | None, threading.Thread] = {}
# However many destinations are due at once, they take this many database connections at most.
_connections = threading.Semaphore(4)


def start_threads() -> list[threading.Thread]:
    """Starts a thread for each destination that has something due and no running thread."""
    _give_up_behind_pauses()
    for id, kind in set(_due().values_list("destination", "destination__kind")):
        key = id if kind == DestinationKind.WEBHOOK else None
        if key not in _threads or not _threads[key].is_alive():
            _threads[key] = threading.Thread(target=_serve, args=[key], daemon=True)
            _threads[key].start()
    return list(_threads.values())


@transaction.atomic
def claim(destination_id: int | None) -> Delivery | None:
    """Takes the next due delivery of this destination. With None, that of any e-mail address."""
    mail = Q(destination__kind=DestinationKind.EMAIL)
    due = _due().filter(Q(destination=destination_id) if destination_id else mail)
    # The least tried first, or one message that is always refused would block all behind it.
    due = due.select_related("destination").order_by("attempts", "id")
    if delivery := due.select_for_update(of=["self"], skip_locked=True).first():
        delivery.attempts, delivery.due_at = delivery.attempts + 1, timezone.now() + LEASE
        delivery.save(update_fields=["attempts", "due_at"])
    return delivery


@transaction.atomic
def conclude(delivery: Delivery, failure: Failure | None) -> None:
    now, cause = timezone.now(), failure.cause if failure else ""
    if failure:
        _pause(delivery.destination, failure)
    else:
        _note_success(delivery.destination)
    again = failure and now - delivery.created_at < GIVE_UP_AFTER
    Delivery.objects.filter(id=delivery.id).update(
        error=cause,
        error_wording=stored_form(cause),
        delivered_at=None if failure else now,
        due_at=now + _doubled(delivery.attempts - 1, LONGEST_RETRY) if again else None,
    )


def resume(destination: Destination) -> None:
    """Ends its pause. It still counts as failing until a message has reached it."""
    destination.retry_at, destination.is_gone = None, False
    destination.save(update_fields=["retry_at", "is_gone"])


def _pause(destination: Destination, failure: Failure) -> None:
    now = timezone.now()
    pause = max(_doubled(destination.failures, LONGEST_PAUSE), failure.least_pause)
    # The failure does not count if an admin has changed the address meanwhile.
    concerned = Q(id=destination.id, address=destination.address)
    if failure.is_of_login:
        concerned = Q(kind=DestinationKind.EMAIL)
    Destination.objects.filter(concerned).update(
        failures=F("failures") + 1,
        failing_since=Coalesce("failing_since", Value(now)),
        retry_at=None if failure.is_gone else now + pause,
        is_gone=failure.is_gone,
        failed_login=login_digest() if failure.is_of_login else "",
        error=failure.cause,
        error_wording=stored_form(failure.cause),
    )


def _note_success(destination: Destination) -> None:
    concerned = Q(id=destination.id)
    if destination.kind == DestinationKind.EMAIL:
        concerned |= ~Q(failed_login="")
    Destination.objects.filter(concerned, failures__gt=0).update(
        failures=0,
        failing_since=None,
        retry_at=None,
        is_gone=False,
        failed_login="",
        error="",
        error_wording=stored_form(""),
    )


def _doubled(times: int, most: timedelta) -> timedelta:
    return min(FIRST_RETRY * (1 << min(times, 20)), most)


def _paused() -> QuerySet[Destination]:
    # A pause for a failed login ends when EMAIL_URL is changed.
    waits = Q(retry_at__gt=timezone.now(), failed_login__in=["", login_digest()])
    return Destination.objects.filter(waits | Q(is_gone=True))


def _due() -> QuerySet[Delivery]:
    due = Delivery.objects.filter(due_at__lte=timezone.now(), destination__enabled=True)
    return due.exclude(destination__in=_paused())


def _give_up_behind_pauses() -> None:
    now = timezone.now()
    old = Delivery.objects.filter(due_at__lte=now, created_at__lt=now - GIVE_UP_AFTER)
    old.filter(destination__in=_paused()).update(
        due_at=None, error=_GIVEN_UP, error_wording=stored_form(_GIVEN_UP)
    )


def _serve(destination_id: int | None) -> None:
    delivery, failure = None, None
    try:
        while True:
            with _connections, closing(connection):
                if delivery:
                    conclude(delivery, failure)
                if (delivery := claim(destination_id)) is None:
                    return
            failure = send(delivery)
    except Error as error:
        logger.warning("deliveries wait for the database: %s", error)
