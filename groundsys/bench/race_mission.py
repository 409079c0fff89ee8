"""The dictionary and the packets that every runner of the race is given.

A packet has 46 bytes: its header, its time in Unix milliseconds, and 20 parameters.
"""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple

from groundsys.protocol.space_packet import COUNTS, HEADER_BYTES

if TYPE_CHECKING:
    import numpy as np

APID = 100
PACKET_BYTES = 46
FIRST_AT = datetime(2025, 1, 1, tzinfo=UTC)  # and one more each second
ORBIT_S = 5700
_CHUNK = 4096
_HEADER = {"Packet_Kind": 5, "APID": 11, "Sequence_Flags": 2, "Sequence_Count": 14, "Length": 16}


class Channel(NamedTuple):
    """One parameter, whose raw number swings about its mean once an orbit, with noise."""

    name: str
    bits: int
    mean: float
    swing: float = 0
    noise: float = 0
    # Its calibration, and the range outside which its value is an alarm.
    slope: float | None = None
    offset: float = 0
    limits: tuple[float, float] | None = None


CHANNELS = [
    Channel("Battery_Voltage", 16, 28_400, 500, 30, 0.001, limits=(26, 31)),
    Channel("Battery_Current", 16, 10_000, 3000, 40, 0.001, -10, (-5, 5)),
    Channel("Bus_Voltage", 16, 12_000, 20, 8, 0.001, limits=(11.5, 12.5)),
    Channel("Solar_Current", 16, 4000, 3500, 25, 0.001),
    Channel("Battery_Temperature", 16, 6600, 400, 10, 0.01, -50, (0, 35)),
    Channel("Panel_Temperature", 16, 11_000, 6000, 20, 0.01, -100),
    Channel("Detector_Temperature", 16, 3000, 150, 5, 0.01, -50, (-35, -5)),
    Channel("High_Voltage", 16, 8000, 0, 3, 0.1),
    Channel("Wheel_Speed_X", 16, 3000, 800, 6),
    Channel("Wheel_Speed_Y", 16, 2500, 600, 6),
    Channel("Wheel_Speed_Z", 16, 3500, 400, 6),
    Channel("Count_Rate", 16, 900, 200, 30),
    Channel("Signal", 8, 176, 6, 4, 0.25),
    Channel("Heater_Power", 8, 40, 35, 1, 0.1),
    Channel("Charge", 8, 82, 8),
    Channel("Processor_Load", 8, 35, 5, 3),
    Channel("Memory_Used", 8, 50, 20),
    Channel("Visible_Satellites", 8, 8, 2, 0.5),
    Channel("Mode", 8, 1),
    Channel("Resets", 8, 3),
]


def dictionary() -> bytes:
    """As XTCE that both groundsys and Yamcs read."""
    fields = [Channel(name, bits, 0) for name, bits in _HEADER.items()]
    head = [*_HEADER, "Time"]
    parameters = "".join(
        f'<Parameter name="{name}" parameterTypeRef="{name}"/>'
        for name in [*head, *(channel.name for channel in CHANNELS)]
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204" name="Race"><TelemetryMetaData>
<ParameterTypeSet>{"".join(map(_type_of, fields + CHANNELS))}
  <AbsoluteTimeParameterType name="Time">
    <Encoding scale="0.001"><IntegerDataEncoding sizeInBits="64"/></Encoding>
    <ReferenceTime><Epoch>UNIX</Epoch></ReferenceTime>
  </AbsoluteTimeParameterType>
</ParameterTypeSet>
<ParameterSet>{parameters}</ParameterSet>
<ContainerSet>
  <SequenceContainer name="Head" abstract="true">{_entries(head)}</SequenceContainer>
  <SequenceContainer name="Housekeeping">{_entries([channel.name for channel in CHANNELS])}
    <BaseContainer containerRef="Head"><RestrictionCriteria>
      <Comparison parameterRef="APID" value="{APID}"/>
    </RestrictionCriteria></BaseContainer>
  </SequenceContainer>
</ContainerSet>
</TelemetryMetaData></SpaceSystem>
""".encode()


def packets(count: int, first: int = 0) -> bytes:
    """Space packets, end to end. Each depends only on its number, which begins at `first`."""
    chunks = range(first // _CHUNK, (first + count - 1) // _CHUNK + 1)
    start = first % _CHUNK * PACKET_BYTES
    return b"".join(_chunk(n).tobytes() for n in chunks)[start : start + count * PACKET_BYTES]


def split(stream: bytes) -> list[bytes]:
    return [stream[at : at + PACKET_BYTES] for at in range(0, len(stream), PACKET_BYTES)]


def _chunk(index: int) -> np.ndarray:
    import numpy as np

    head = [("id", ">u2"), ("sequence", ">u2"), ("length", ">u2"), ("time", ">u8")]
    rows = np.zeros(_CHUNK, head + [(one.name, f">u{one.bits // 8}") for one in CHANNELS])
    numbers, random = index * _CHUNK + np.arange(_CHUNK), np.random.default_rng(index)
    rows["id"], rows["sequence"] = 0x0800 | APID, 0xC000 | numbers % COUNTS
    rows["length"] = PACKET_BYTES - HEADER_BYTES - 1
    rows["time"] = 1000 * (int(FIRST_AT.timestamp()) + numbers)
    for phase, one in enumerate(CHANNELS):
        swing = one.swing * np.sin(2 * np.pi * numbers / ORBIT_S + phase)
        rows[one.name] = np.rint(one.mean + swing + random.normal(0, one.noise, _CHUNK))
    return rows


def _entries(names: list[str]) -> str:
    entries = "".join(f'<ParameterRefEntry parameterRef="{name}"/>' for name in names)
    return f"<EntryList>{entries}</EntryList>"


def _type_of(channel: Channel) -> str:
    name, bits = channel.name, channel.bits
    if channel.slope is None:
        encoding = f'<IntegerDataEncoding sizeInBits="{bits}"/>'
        return (
            f'<IntegerParameterType name="{name}" signed="false">{encoding}</IntegerParameterType>'
        )
    alarm = ""
    if channel.limits:
        low, high = channel.limits
        ranges = f'<WarningRange minInclusive="{low}" maxInclusive="{high}"/>'
        alarm = f"<DefaultAlarm><StaticAlarmRanges>{ranges}</StaticAlarmRanges></DefaultAlarm>"
    return f"""
  <FloatParameterType name="{name}" sizeInBits="64">
    <IntegerDataEncoding sizeInBits="{bits}"><DefaultCalibrator><PolynomialCalibrator>
      <Term exponent="0" coefficient="{channel.offset}"/>
      <Term exponent="1" coefficient="{channel.slope}"/>
    </PolynomialCalibrator></DefaultCalibrator></IntegerDataEncoding>{alarm}
  </FloatParameterType>"""
