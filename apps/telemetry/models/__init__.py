from .alarms import LEVELS, Alarm, AlarmKind, AlarmState, LimitOverride, LimitPeriod
from .archive import (
    ArchivedRecord,
    Arrival,
    Gap,
    Health,
    Layout,
    Problem,
    Redecoding,
    Segment,
    Subscription,
    Summary,
)
from .derived import DerivedParameter, DerivedSummary
from .events import OnBoardEvent
from .imports import Block, ClosedGap, Import, UploadedPart
from .notifications import Delivery, Destination, DestinationKind

__all__ = [
    "LEVELS",
    "Alarm",
    "AlarmKind",
    "AlarmState",
    "ArchivedRecord",
    "Arrival",
    "Block",
    "ClosedGap",
    "Delivery",
    "DerivedParameter",
    "DerivedSummary",
    "Destination",
    "DestinationKind",
    "Gap",
    "Health",
    "Import",
    "Layout",
    "LimitOverride",
    "LimitPeriod",
    "OnBoardEvent",
    "Problem",
    "Redecoding",
    "Segment",
    "Subscription",
    "Summary",
    "UploadedPart",
]
