"""Short tasks that are safe to repeat. Each finds its work in rows."""

from functools import cache, partial

from celery import shared_task

from apps.traffic.tasks import hint, work_off

from .alarming import watchdog
from .archiving import intake, redecoding, summaries
from .deliveries import delivering
from .derived import definitions, summarising
from .importing import late_gaps, waking
from .references.updating import end_resolved_alarms


@shared_task(name="apps.telemetry.tasks.take_events")
def take_events() -> None:
    # Few and large turns: the link wakes this again for what came meanwhile.
    call_once = cache(partial(take_events.apply_async, expires=2))
    work_off(partial(intake.turn, call_once), take_events, intake.BATCHES_A_TURN)


@shared_task(name="apps.telemetry.tasks.watch_fleet")
def watch_fleet() -> None:
    change_count = intake.follow_removed_dictionaries() + definitions.follow_dictionaries()
    if change_count + end_resolved_alarms() + watchdog.sweep():
        hint()


@shared_task(name="apps.telemetry.tasks.redecode")
def redecode() -> None:
    work_off(redecoding.turn, redecode)


@shared_task(name="apps.telemetry.tasks.wake_importer")
def wake_importer() -> None:
    waking.wake()


@shared_task(name="apps.telemetry.tasks.check_gaps")
def check_gaps() -> None:
    work_off(late_gaps.turn, check_gaps, late_gaps.GAPS_A_TURN)


@shared_task(name="apps.telemetry.tasks.summarise")
def summarise() -> None:
    work_off(summaries.refresh, summarise)


@shared_task(name="apps.telemetry.tasks.summarise_derived")
def summarise_derived() -> None:
    work_off(summarising.turn, summarise_derived)


@shared_task(name="apps.telemetry.tasks.deliver")
def deliver() -> None:
    delivering.start_threads()
