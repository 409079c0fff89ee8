"""Commands that ended badly. They stay in view until an operator acknowledges them."""

from datetime import timedelta
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Count, Max, Q
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User

from . import driver
from .models import Command, CommandQuerySet, Order, OrderKind
from .states import ENDED_BADLY, State

# A failure that nobody acknowledges is shown for this long.
IN_VIEW = timedelta(days=1)
_BADLY = Q(own_state__in=ENDED_BADLY) | Q(own_state="", uplink__state__in=ENDED_BADLY)


class Failure(NamedTuple):
    """The unacknowledged commands of one order that ended badly: the latest, and their number."""

    command: Command
    commands: int

    @property
    def text(self) -> str:
        command = self.command
        values = {
            "title": command.order.shown_title,
            "state": State(command.state).label,
            "count": self.commands,
        }
        if command.order.kind == OrderKind.SINGLE:
            return _("%(title)s: %(state)s") % values
        if self.commands == 1:
            step = command.satellite if command.order.kind == OrderKind.FLEET else command.title
            return _("%(title)s (%(step)s): %(state)s") % (values | {"step": step})
        return _("%(title)s: %(count)d commands ended badly") % values

    @property
    def url(self) -> str:
        return (self.command if self.commands == 1 else self.command.order).get_absolute_url()


def unacknowledged(commands: CommandQuerySet | None = None) -> CommandQuerySet:
    rows = Command.objects.all() if commands is None else commands
    since = timezone.now() - IN_VIEW
    # Telemetry can show the failure of a stored command long after its receipt has closed it.
    recent = Q(closed_at__gt=since) | Q(execute_at__gt=since, closed_at__isnull=False)
    return rows.filter(_BADLY, recent, acknowledged_at=None)


def latest(limit: int) -> tuple[list[Failure], int]:
    """The newest failures, one for each order, and how many there are in all."""
    orders = unacknowledged().values("order").annotate(last=Max("id"), count=Count("id"))
    counts = dict(orders.order_by("-last").values_list("last", "count")[:limit])
    commands = Command.objects.filter(id__in=counts).order_by("-id")
    found = commands.select_related("order", "uplink", "satellite__link__status")
    total = orders.count() if len(counts) == limit else len(counts)
    return [Failure(command, counts[command.id]) for command in found], total


@transaction.atomic
def acknowledge(actor: User, order: Order, comment: str = "", only: Command | None = None) -> None:
    """All of the order's commands that ended badly, or one. It changes no state."""
    driver.lock(order.id)
    ended = order.commands.filter(_BADLY, Q(id=only.id) if only else Q())
    if not ended.exists():
        cause = _("Only a command that failed, expired or is unconfirmed can be acknowledged.")
        raise ValidationError({"state": cause})
    answer = {"acknowledged_at": timezone.now(), "acknowledged_by": actor}
    if ended.filter(acknowledged_at=None).update(**answer):
        target = only or (ended.get() if order.kind == OrderKind.SINGLE else order)
        facts = {"what": order.title, "comment": comment}
        audit.record(actor, "command.acknowledge", target, after=facts)
