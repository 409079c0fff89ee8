from .alerts import Alert, AlertState, EarlyRecord, Revision
from .plan import Slot, SlotState
from .rate_limit import CallLog
from .settings import Allowance, Programme, Webhook
from .too import RequestState, TooRequest, Urgency

__all__ = [
    "Alert",
    "AlertState",
    "Allowance",
    "CallLog",
    "EarlyRecord",
    "Programme",
    "RequestState",
    "Revision",
    "Slot",
    "SlotState",
    "TooRequest",
    "Urgency",
    "Webhook",
]
