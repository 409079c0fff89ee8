"""XTCE dictionaries: reader, model, decoder and encoder. No Django, socket or clock.

    dictionary = read([("mission.xml", content)], dialect="yamcs")
    values = Decoder(dictionary).decode(packet).values
    data = encode(dictionary, "Set_Heater", {"State": "ON"}).data

Each of these raises a `ProtocolError` for input that it cannot take.

In this library, "packet" always means the bytes that one container describes, usually a CCSDS
space packet. It never means a slice of a batch. A "leaf" is one single value within a parameter,
such as `Position.x`, and an "heir" is a container, command or type that inherits from a base.
"""

from groundsys.common.errors import ProtocolError

lazy from .arguments import BadArguments
lazy from .checks import Checker
lazy from .decoder import Decoder
lazy from .dialects import Dialect
lazy from .encoder import Encoded, encode
lazy from .errors import Note, Refused
lazy from .model import Dictionary
lazy from .reader import read
lazy from .record import Record

__all__ = [
    "BadArguments",
    "Checker",
    "Decoder",
    "Dialect",
    "Dictionary",
    "Encoded",
    "Note",
    "ProtocolError",
    "Record",
    "Refused",
    "encode",
    "read",
]
