"""Short tasks that are safe to repeat. Each finds its work in rows."""

from celery import shared_task

from apps.notices import retention as notices
from apps.rescue import retention as rescue
from apps.traffic.tasks import work_off

from . import retention
from .clock_steps import has_unacknowledged_step


@shared_task(name="apps.system.tasks.prune_traffic")
def prune_traffic() -> None:
    if not has_unacknowledged_step():
        work_off(retention.turn, prune_traffic)


@shared_task(name="apps.system.tasks.prune_notices_and_rescue")
def prune_notices_and_rescue() -> None:
    if not has_unacknowledged_step():
        work_off(lambda: notices.turn() + rescue.turn(), prune_notices_and_rescue)
