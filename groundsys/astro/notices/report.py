"""What a notice says, whatever its format."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from groundsys.common.times import iso

if TYPE_CHECKING:
    from ..sky_maps import SkyMap

# What GCN takes an error radius to contain, unless the notice says otherwise.
USUAL_CONTAINMENT = 0.9
ONE_SIGMA = 0.68


class Notice(NamedTuple):
    """Another mission's report of an event in the sky: what a request needs of it."""

    id: str
    name: str
    ra: float | None
    dec: float | None
    error_radius_deg: float | None
    event_time: datetime | None
    test: bool
    retraction: bool


@dataclass
class Report:
    """All that we read from a notice. What it does not state is empty or None."""

    notice: Notice
    mission: str = ""
    trigger: str = ""  # the mission's name or number for the event, in each of its notices
    issued_at: datetime | None = None
    serial: float | None = None  # rises within an event
    cites: list[str] = field(default_factory=list)  # the ids of earlier notices of the event
    containment: float | None = None  # the probability within the error radius
    significance: float | None = None  # in sigma
    far_hz: float | None = None  # the false-alarm rate
    classes: dict[str, float] = field(default_factory=dict)  # each with its probability
    sky_map: SkyMap | None = None
    remark: str = ""  # why it gives no position, or that we had to guess its encoding

    @property
    def ties(self) -> list[str]:
        """Keys for grouping: notices that share one belong to the same event.

        The keys are stored, so their form must not change. Test notices reuse the numbers of real
        triggers, so their keys match only other tests.
        """
        notice = self.notice
        ties = [f"id {one}" for one in (notice.id, *self.cites) if one.startswith("ivo://")]
        if self.trigger:
            ties.append(f"trigger {self.trigger}")
        elif notice.event_time:
            ties.append(f"time {iso(notice.event_time)}")
        return [f"{'test' if notice.test else 'real'} {self.mission.lower()} {tie}" for tie in ties]
