"""Datagrams as an interaction system writes them, built without the code under test."""

import struct
import time
from typing import NamedTuple


def packet(batch, total, sequence, data, kind=1, wanted=True):
    return (wanted << 23 | kind << 20 | batch << 14 | total << 7 | sequence).to_bytes(3) + data


def receipt(batch, bits):
    body = bytes([batch, len(bits)]) + int(bits.ljust(128, "0"), 2).to_bytes(16)
    return packet(0, 1, 0, body, kind=7, wanted=False)


def downlink(number, satellite, short_message, clock=None):
    clock = clock or sending_time()[4:]
    return 1, struct.pack(">II3sH", number, satellite, clock, len(short_message)) + short_message


def acknowledgement(sent):
    return 3, struct.pack(">I7sH10x", sent.number, sent.raw[4:11], sent.type)


HEARTBEAT = 5, bytes(10)


def clock(age_s):
    """The hour, minute and second of a message of this age."""
    return bytes(time.gmtime(time.time() + 8 * 3600 - age_s)[3:6])


def sending_time():
    return struct.pack(">H5B", *time.gmtime(time.time() + 8 * 3600)[:6])


def datagram(*groups, source=0x0101, destination=0xAAAA, count_bytes=1):
    body = len(groups).to_bytes(count_bytes)
    body += b"".join(struct.pack(">HH", code, len(segment)) + segment for code, segment in groups)
    return struct.pack(">HH7sH", source, destination, sending_time(), len(body)) + body


class Sent(NamedTuple):
    """A datagram of ours, in the default layout."""

    raw: bytes

    @property
    def type(self):
        return int.from_bytes(self.raw[14:16])

    @property
    def number(self):
        return int.from_bytes(self.raw[18:22])

    @property
    def task(self):
        return int.from_bytes(self.raw[26:30])

    @property
    def short_message(self):
        return self.raw[{2: 34, 4: 31}[self.type] :]

    @property
    def batch(self):
        return int.from_bytes(self.short_message[:3]) >> 14 & 63

    @property
    def sequence(self):
        return self.short_message[2] & 127

    @property
    def data(self):
        return self.short_message[3:]

    @property
    def bitmap(self):
        return format(int.from_bytes(self.data[2:]), "0128b")[: self.data[1]]
