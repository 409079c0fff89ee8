"""Short tasks that are safe to repeat. Each finds its work in rows."""

from celery import shared_task

from apps.traffic.tasks import work_off

from . import responding
from .feeds import watchdog


@shared_task(name="apps.notices.tasks.sweep")
def sweep() -> None:
    work_off(lambda: responding.turn() + watchdog.turn(), sweep)
