"""SAR/BDS: beacons, return link messages and B2b frames. No Django, socket or clock."""

lazy from .beacon import Beacon, ReturnLink
lazy from .forward import beacon_id
lazy from .frame import Frame, Received, carry
lazy from .rlm import Kind, Message, compose, pack, unpack
lazy from .texts import Text

__all__ = [
    "Beacon",
    "Frame",
    "Kind",
    "Message",
    "Received",
    "ReturnLink",
    "Text",
    "beacon_id",
    "carry",
    "compose",
    "pack",
    "unpack",
]
