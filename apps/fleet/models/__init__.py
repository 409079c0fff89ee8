from .clock import ClockStep, HostClock
from .dictionary import Dictionary, DictionaryFile
from .fields import setting_names
from .former_link import FormerLink
from .group import Group
from .keys import Key, SigningKey
from .link import WIDTHS, Link, LinkKind
from .orbit import Orbit
from .satellite import Approval, Satellite, UplinkFraming
from .status import LinkStatus, SatelliteStatus
from .weakening import Weakening

__all__ = [
    "WIDTHS",
    "Approval",
    "ClockStep",
    "Dictionary",
    "DictionaryFile",
    "FormerLink",
    "Group",
    "HostClock",
    "Key",
    "Link",
    "LinkKind",
    "LinkStatus",
    "Orbit",
    "Satellite",
    "SatelliteStatus",
    "SigningKey",
    "UplinkFraming",
    "Weakening",
    "setting_names",
]
