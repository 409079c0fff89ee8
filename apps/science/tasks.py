"""Short tasks that are safe to repeat. Each finds its work in rows."""

from celery import shared_task

from apps.telemetry.services import deliver
from apps.traffic.tasks import work_off

from . import intake, programmes, too
from .plan import checking


@shared_task(name="apps.science.tasks.follow")
def follow() -> None:
    def turn() -> int:
        if changes := intake.turn() + too.follow_all():
            deliver.apply_async(expires=2)
        return changes

    work_off(turn, follow)


@shared_task(name="apps.science.tasks.check_mappings")
def check_mappings() -> None:
    work_off(programmes.check_new_dictionaries, check_mappings)


@shared_task(name="apps.science.tasks.check_plans")
def check_plans() -> None:
    work_off(checking.turn, check_plans)
