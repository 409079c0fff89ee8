"""The relation between stored timestamps and the clocks of the hosts."""

from django.db import models


class HostClock(models.Model):
    """The clock offsets of one boot of a host that runs a link worker.

    Each offset is a wall time minus the host's monotonic time, in seconds.
    """

    boot_id = models.CharField(max_length=64, primary_key=True)
    # Of the host's own wall clock, when it was last synchronized.
    wall_offset_s = models.FloatField()
    # Of the time base of the stored timestamps. It differs from `wall_offset_s` while another
    # host's clock has stepped and this host's has not.
    database_offset_s = models.FloatField()

    def __str__(self) -> str:
        return f"clock of boot {self.boot_id}"


class ClockStep(models.Model):
    """A step of the ground clock, with the range of rows that were rebased by it."""

    # In the time base after the step.
    detected_at = models.DateTimeField()
    step = models.DurationField()
    # False if the host rebooted: the clock then went back by `step` plus the unknown downtime.
    is_exact = models.BooleanField()
    # The rebased rows are later than `cutoff`, in the time base before the step. `first_ids` maps
    # a table's name to their lowest primary key.
    cutoff = models.DateTimeField()
    first_ids = models.JSONField()
    is_reverted = models.BooleanField(default=False)

    def __str__(self) -> str:
        return f"clock step of {self.step.total_seconds():+.0f} s"
