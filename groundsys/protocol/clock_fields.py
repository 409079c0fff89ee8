"""The times inside a datagram: the 7-byte sending time, and hour, minute and second."""

import re
import struct
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

DAY_S = 86_400
# How far a message's time may lie ahead of its datagram's before it is read as yesterday's.
SKEW_S = 300
# Narrow enough that a BCD year read as binary (0x2025 = 8229) falls outside.
YEARS = range(1970, 2200)
_BINARY = struct.Struct(">H5B")
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])([01]?[0-9])(?::?([0-5][0-9]))?")


@lru_cache(maxsize=64)
def zone(name: str) -> tzinfo:
    """An IANA zone in any letter case, or an offset such as +08:00."""
    wanted = name.strip().lower()
    if wanted in ("utc", "z"):
        return UTC
    if offset := _OFFSET.fullmatch(wanted):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-span if offset[1] == "-" else span)
    for known in available_timezones():
        if known.lower() == wanted:
            return ZoneInfo(known)
    raise ProtocolError(
        "time_zone",
        "%(name)r is not a time zone; use a name like Asia/Shanghai, UTC or +08:00.",
        name=name,
    )


@lru_cache(maxsize=64)
def encode_sending_time(second: int, encoding: str, time_zone: str) -> bytes:
    local = datetime.fromtimestamp(second, zone(time_zone))
    if encoding == "bcd":
        return bytes.fromhex(local.strftime("%Y%m%d%H%M%S"))
    return _BINARY.pack(*local.timetuple()[:6])


@lru_cache(maxsize=64)
def decode_sending_time(raw: bytes, encoding: str, time_zone: str) -> datetime:
    tz = zone(time_zone)
    try:
        if encoding == "bcd":
            fields = [int(raw[:2].hex()), *(int(f"{byte:x}") for byte in raw[2:])]
        else:
            fields = list(_BINARY.unpack(raw))
        year, month, day, hour, minute, second = fields
        if year in YEARS and second <= 60:  # 60 is a leap second
            return datetime(year, month, day, hour, minute, min(second, 59), tzinfo=tz)
    except ValueError:
        pass
    # Each ends in fixed text, or it would claim what a diagnosis appends to it.
    if encoding == "bcd":
        template = gettext_noop("the sending time %(raw)s is not a date under time_encoding=bcd")
    else:
        template = gettext_noop("the sending time %(raw)s is not a date under time_encoding=binary")
    raise ProtocolError("time", template, raw=raw.hex())


def encode_time_of_day(now: float, time_zone: str) -> bytes:
    return encode_sending_time(int(now), "binary", time_zone)[4:]


@lru_cache(maxsize=256)
def date_time_of_day(raw: bytes, sending_time: datetime) -> datetime:
    """The UTC time with this hour, minute and second that lies nearest before `sending_time`."""
    hour, minute, second = raw
    if hour > 23 or minute > 59 or second > 60:
        raise ProtocolError(
            "time_of_day", "the message's time %(time)s is not a time of day", time=clock_text(raw)
        )
    before = (
        (sending_time.hour - hour) * 3600
        + (sending_time.minute - minute) * 60
        + (sending_time.second - second)
    )
    before = (before + SKEW_S) % DAY_S - SKEW_S
    return (sending_time - timedelta(seconds=before)).astimezone(UTC)


def clock_text(raw: bytes) -> str:
    return "{:02}:{:02}:{:02}".format(*raw)
