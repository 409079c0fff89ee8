"""Short tasks that are safe to repeat. Each finds its work in rows."""

from celery import shared_task

from apps.traffic.tasks import work_off

from .orbit import watching as orbits
from .trends import watching as trends


@shared_task(name="apps.analysis.tasks.look")
def look() -> None:
    work_off(lambda: trends.turn() + orbits.turn(), look)
