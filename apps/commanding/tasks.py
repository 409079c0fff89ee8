"""Short tasks that are safe to repeat. Each finds its work in rows."""

from celery import shared_task

from apps.traffic.tasks import work_off

from . import driver, resending


@shared_task(name="apps.commanding.tasks.advance")
def advance() -> None:
    work_off(driver.turn, advance)


@shared_task(name="apps.commanding.tasks.ask_for_gaps")
def ask_for_gaps() -> None:
    work_off(resending.apply_rule, ask_for_gaps)
