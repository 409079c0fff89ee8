"""Short tasks that are safe to repeat. Each finds its work in rows."""

import asyncio
import threading
import time
from collections.abc import Callable

from celery import Task, current_app, shared_task, signals
from channels.layers import get_channel_layer
from django.conf import settings

from apps.fleet import ground_clock
from apps.fleet.models import Link

from . import replay_jobs, services
from .link import sampling

HINT_GROUP = "traffic"
# After this long a task gives its worker to the others.
SLICE_S = 0.5
# Each thread has one event loop for its hints, since the layer keeps a connection for each loop.
_of_thread = threading.local()


@signals.task_prerun.connect
def _check_clock(**_: object) -> None:
    ground_clock.check_clock()


@signals.worker_init.connect
def _check_clock_before_first_task(**_: object) -> None:
    """The clock may have stepped while the worker was stopped."""
    ground_clock.request_synchronization()


@shared_task(name="apps.traffic.tasks.announce")
def announce(wake: bool = True) -> None:
    """A link has written something: tell those who watch, and wake those who consume.

    The link worker calls this itself, so that a hint never waits for a task worker.
    """
    hint()
    for name in settings.EVENT_CONSUMERS if wake else ():
        current_app.send_task(name, expires=2, retry=False)


def hint() -> None:
    """Tell the web processes that there is something new to read."""
    layer = get_channel_layer()
    assert layer is not None
    if not hasattr(_of_thread, "runner"):
        _of_thread.runner = asyncio.Runner()
    _of_thread.runner.run(layer.group_send(HINT_GROUP, {"type": "changed"}))


def work_off(turn: Callable[[], int], task: Task, full: int = 1) -> None:
    """Take turns until one does less than `full`. If that takes long, `task` goes on later."""
    stop_at = time.monotonic() + SLICE_S
    while done := turn():
        hint()
        if done < full:
            return
        if time.monotonic() > stop_at:
            task.apply_async(expires=2)
            return


@shared_task(name="apps.traffic.tasks.expire_uplinks")
def expire_uplinks() -> None:
    services.expire_overdue()


@shared_task(name="apps.traffic.tasks.replay")
def replay() -> None:
    work_off(replay_jobs.turn, replay)


@shared_task(name="apps.traffic.tasks.prune_rejects")
def prune_rejects() -> None:
    for link_id in Link.objects.values_list("id", flat=True):
        sampling.prune(link_id)
