"""A client of groundsys: observation requests, the plan, burst alerts and live values."""

from .client import END_STATES, Client
from .errors import GroundsysError, Refused, TimedOut, Unavailable

__all__ = ["END_STATES", "Client", "GroundsysError", "Refused", "TimedOut", "Unavailable"]
