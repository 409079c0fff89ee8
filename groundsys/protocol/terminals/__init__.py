"""The serial protocols of BeiDou user terminals."""

from .binary import Binary40
from .frames import Dialect
from .text import Text21, TextBds3

PROTOCOLS = "4.0", "2.1", "bds3"


def dialect(protocol: str, band: int = 2, service: str = "regional") -> Dialect:
    """`band` and `service` are for BDS-3."""
    if protocol == "bds3":
        return TextBds3(band, service == "global")
    return Binary40() if protocol == "4.0" else Text21()
