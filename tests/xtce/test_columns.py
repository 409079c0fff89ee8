"""The column decoder is held to the packet decoder's values, and its levels to the checker's."""

import struct
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsys.common.errors import ProtocolError
from groundsys.protocol.framing import space_packets
from groundsys.simulator.demo import DICTIONARY
from groundsys.simulator.spacecraft import Spacecraft
from groundsys.xtce import reader
from groundsys.xtce.alarms import Alarm, AlarmRange, Level, Range
from groundsys.xtce.checks import Checker
from groundsys.xtce.columns import INVALID, ColumnLayout, Table, check
from groundsys.xtce.columns.arrays import listed
from groundsys.xtce.columns.bits import planes_of
from groundsys.xtce.criteria import follow, leaf_name
from groundsys.xtce.datatypes import leaves, number_of
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.fixed import NotFixed
from tests.dictionaries import (
    calibrated,
    comparison,
    container,
    dictionary,
    entry,
    integer,
    labels,
    math_algorithm,
    polynomial,
    read,
    with_algorithms,
)
from tests.oracle.fields import Fields


def compare(xtce, packets, overrides=None, piece=1000):
    """Returns how many values were compared, and the levels that occurred."""
    decoder, checker, overrides = Decoder(xtce), Checker(xtce), overrides or {}
    sample = decoder.decode(packets[0])
    if (shortcut := decoder.shortcut_of(packets[0])) is None:
        raise NotFixed
    layout = ColumnLayout(xtce, shortcut[0], sample)

    def table_of(some):
        return Table(layout, planes_of(some))

    def decodes(packet):
        try:
            return decoder.decode(packet)
        except ProtocolError:
            return None

    refused = table_of(packets).refused().tolist()
    assert refused == [decodes(packet) is None for packet in packets]
    packets = [packet for packet, no in zip(packets, refused, strict=True) if not no]
    ours, theirs, compared, seen = {}, {}, 0, set()
    for first in range(0, len(packets), piece):
        table = table_of(some := packets[first : first + piece])
        seconds = 7 * np.arange(first, first + len(some))
        checked = check(table, checker, decoder.decode, overrides, ours, seconds * 10**6)
        for row, packet in enumerate(some):
            record = decoder.decode(packet)
            violations = checker.check(record, overrides, theirs, float(seconds[row]))
            assert list(layout.places) == [
                leaf_name(name, path)
                for name, raw in record.raws.items()
                for path, *_ in leaves(xtce.parameters[name].type, raw, record.values[name])
            ]
            for leaf, place in layout.places.items():
                name, column = place.parameter.name, table.column(leaf)
                pair = [follow(side[name], place.path) for side in (record.raws, record.values)]
                level = violations[leaf].level if leaf in violations else 0
                assert checked[leaf].levels[row] == (INVALID if leaf in record.faults else level)
                seen.add(int(checked[leaf].levels[row]))
                if column.lacking[row]:
                    assert leaf in record.faults or place.inputs
                    continue
                found = [listed(side[row : row + 1])[0] for side in (column.raws, column.values)]
                assert repr(found) == repr(pair), leaf
                number, ours_is = number_of(*pair), checked[leaf].numbers[row]
                assert np.isnan(ours_is) if number is None else ours_is == float(number)
                compared += 1
    return compared, seen


def varied(random, packet, count, keep=0):
    """The packet, and others with some or all of their bytes changed."""
    found = [packet]
    for _ in range(count):
        share, pool = random.choice([0.05, 0.3, 1]), random.choice([range(256), (0, 1, 128, 255)])
        rest = (random.choice(pool) if random.random() < share else b for b in packet[keep:])
        found.append(packet[:keep] + bytes(rest))
    return found


def random_trial(seed):
    """Fields of the kinds on which we are compared with Yamcs, in any dialect."""
    random = Random(seed)
    fields = Fields(random, sending=False)
    kinds = [fields.bit_fields] * 3 + [fields.floating, fields.formula, fields.time, fields.draw]
    draws = [random.choice(kinds)() for _ in range(random.randint(1, 4))]
    names = " ".join(name for draw in draws for name in draw.names)
    text = dictionary(container("Packet", names), **fields.types)
    packet = b"".join(draw.data for draw in draws)
    try:
        xtce = read(text, dialect=random.choice(["schema", "yamcs", "cosmos"]))
        Decoder(xtce).decode(packet)
    except ProtocolError:
        return 0
    try:
        return compare(xtce, varied(random, packet, 25))[0]
    except NotFixed:
        return 0


@settings(max_examples=150, deadline=None)
@given(st.integers(0, 2**32))
def test_random_layouts_give_the_packet_decoders_values(seed):
    random_trial(seed)


def test_most_random_layouts_are_really_compared():
    assert sum(random_trial(seed) > 0 for seed in range(40)) >= 25


def ranges(**ends):
    inner = "".join(f'<{level}Range maxInclusive="{end}"/>' for level, end in ends.items())
    return f"<StaticAlarmRanges>{inner}</StaticAlarmRanges>"


def entangled():
    """Its values, their validity and their alarms depend on each other."""
    on = f"<ContextMatch>{comparison('Mode', 'ON')}</ContextMatch>"
    contexts = f"<ContextCalibratorList><ContextCalibrator>{on}<Calibrator>{polynomial(1, 0.5)}</Calibrator></ContextCalibrator></ContextCalibratorList>"
    alarm = f"<DefaultAlarm>{ranges(Warning=0.1, Critical=100)}</DefaultAlarm>"
    text = dictionary(
        container("Packet", "Mode Volts Amps Real Slow Share"),
        Mode=("Enumerated", integer(2) + labels("OFF", "ON", "SAFE")),
        Volts=(
            "Float",
            integer(6, inside=calibrated(polynomial(0, 3)) + contexts)
            + f"{alarm}<ContextAlarmList><ContextAlarm>{ranges(Watch=9)}{on}</ContextAlarm></ContextAlarmList>",
        ),
        Amps=("Integer", integer() + '<ValidRange minInclusive="0" maxInclusive="240"/>'),
        Real=("Float", f"<FloatDataEncoding/>{alarm}"),
        Slow=(
            "Float",
            f'{integer()}<DefaultAlarm><ChangeAlarmRanges spanOfInterestInSeconds="20"><WarningRange maxInclusive="3"/></ChangeAlarmRanges></DefaultAlarm>',
        ),
        Share=(
            "Float",
            f'{integer()}<DefaultAlarm><ChangeAlarmRanges changeType="changePerSample" changeBasis="percentageChange" spanOfInterestInSamples="2"><SevereRange maxInclusive="50"/></ChangeAlarmRanges></DefaultAlarm>',
        ),
        Power=("Float", alarm),
        Ratio=("Float", ""),
        Most=("Integer", ""),
    )
    formulas = {"Power": "Volts Amps *", "Ratio": "Power Slow /", "Most": "Amps Slow max"}
    return with_algorithms(text, *(math_algorithm(*pair) for pair in formulas.items()))


@pytest.mark.parametrize("piece", [7, 1000])
def test_contexts_algorithms_and_alarms_agree(piece):
    xtce = read(entangled())
    assert not xtce.notes
    packets = varied(Random(piece), struct.pack(">BBfBB", 0x45, 3, 0.1, 10, 10), 500)
    override = {"Amps": {"Amps": Alarm((AlarmRange(Level.DISTRESS, Range(2, 200)),))}}
    compared, seen = compare(xtce, packets, override, piece)
    assert compared > 3500
    assert seen == {*range(6), INVALID}


def test_a_value_that_rests_on_another_packet_is_left_to_the_packet_decoder():
    text = entangled().replace(entry("Amps"), "")
    with pytest.raises(NotFixed):
        compare(read(text), [bytes(7)])


def test_a_wrong_checksum_refuses_its_packet():
    crc = '<ErrorDetectCorrect><Checksum name="sum8" bitsFromReference="0"/></ErrorDetectCorrect>'
    xtce = read(dictionary(A=8, Sum=("Integer", integer(inside=crc))))
    assert compare(xtce, [b"\5\5", b"\5\6", b"\7\7"])[0] == 4


@pytest.mark.parametrize("seconds", [1_861_919_990, 2_000_000_000])
def test_an_atomic_clock_agrees_across_a_leap_second(seconds):
    clock = f'<Encoding scale="0.001">{integer(48)}</Encoding><ReferenceTime><Epoch>TAI</Epoch></ReferenceTime>'
    packets = [(1000 * seconds + 1237 * n).to_bytes(6) for n in range(80)]
    assert compare(read(dictionary(At=("AbsoluteTime", clock))), packets)[0] == 80


def test_the_demos_housekeeping_agrees():
    xtce = reader.read([("demo.xml", DICTIONARY.read_bytes())])
    craft = Spacecraft(1, Random(1), 1.7e9)
    packets = [craft.housekeeping(1.7e9 + n / 3)[6:-2] for n in range(100)]
    compared, seen = compare(xtce, packets + varied(Random(2), packets[0], 100, keep=6))
    assert compared > 5000
    assert {0, 2, 4, INVALID} <= seen


def test_real_jpss_packets_agree(outside):
    xtce = reader.read([("x", (outside / "xtce/jpss/jpss1_geolocation_xtce_v1.xml").read_bytes())])
    packets = [one.raw for one in space_packets((outside / "xtce/jpss/packets.bin").read_bytes())]
    assert compare(xtce, packets[::10])[0] == 423 * 27
