"""A Celery beat scheduler whose periods are unaffected by steps of the wall clock."""

from datetime import timedelta
from typing import Any

from celery import beat

from .host_clock import StepDetector


class Scheduler(beat.Scheduler):
    """Shifts each entry's `last_run_at` by the clock step.

    Celery's own scheduler would send no task for an hour after a step of -3600 s.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._step_detector = StepDetector()
        super().__init__(*args, **kwargs)

    def tick(self, *args: Any, **kwargs: Any) -> float:
        if step_s := self._step_detector.measure_step():
            self._step_detector.offset_s += step_s
            for entry in self.schedule.values():
                assert entry.last_run_at
                entry.last_run_at += timedelta(seconds=step_s)
            self.populate_heap()
        # The limit applies if the clock steps back during this call.
        return min(float(super().tick(*args, **kwargs)), 1.0)
