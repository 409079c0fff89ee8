"""Real missions' dictionaries, against values that other programs decoded."""

import json
import math
import struct
from contextlib import suppress

import pytest
import space_packet_parser
from lxml import etree

from groundsys.cli import main
from groundsys.common.errors import ProtocolError
from groundsys.protocol.framing import space_packets
from groundsys.simulator.demo import DICTIONARY
from groundsys.xtce import reader
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.encoder import encode
from groundsys.xtce.plain import as_json


def load(path):
    return reader.read([(path.name, path.read_bytes())])


def as_float32(value):
    if isinstance(value, dict):
        return {name: as_float32(member) for name, member in value.items()}
    if isinstance(value, float) and math.isnan(value):
        return None  # as we show it
    return struct.pack(">f", value) if isinstance(value, float) else value


def test_every_dictionary_loads(outside):
    sets = "cfs", "pus"  # whose files make sense only together
    paths = [path for path in sorted(outside.glob("xtce/*/*.xml")) if path.parent.name not in sets]
    assert len(paths) == 13
    for path in paths:
        dictionary = load(path)
        assert dictionary.parameters or dictionary.commands, path
        assert all(note.line > 1 for note in dictionary.notes), path


@pytest.mark.parametrize(
    "mission, other",
    [
        ("jpss", None),
        ("jpss", "contrived_inheritance_structure.xml"),
        ("idex", None),
        ("quickstart", None),
    ],
)
def test_the_command_line_gives_the_expected_values(outside, capsys, mission, other):
    folder = outside / "xtce" / mission
    expected = json.loads((folder / "expected.json").read_text())
    xtce, packets = folder / (other or expected["xtce"]), folder / "packets.bin"
    assert main(["xtce", "decode", str(xtce), "--packets", str(packets)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert len(expected["packets"]) == 20
    for packet in expected["packets"]:
        found, wanted = json.loads(lines[packet["index"]])["values"], packet["values"]
        wanted.pop("Sunsensor_Beta", None)  # made by an algorithm
        if mission == "quickstart":
            found, wanted = as_float32(found), as_float32(wanted)
        assert found == wanted


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("mission", ["jpss", "idex"])
def test_every_packet_agrees_with_space_packet_parser(outside, mission):
    folder = outside / "xtce" / mission
    path = folder / json.loads((folder / "expected.json").read_text())["xtce"]
    ours, theirs = Decoder(load(path)), space_packet_parser.load_xtce(path)
    frames = list(space_packets((folder / "packets.bin").read_bytes()))
    assert len(frames) > 70
    for frame in frames:
        assert ours.decode(frame.raw).values == dict(theirs.parse_bytes(frame.raw))


@pytest.mark.parametrize(
    "file, root, data, values",
    [
        ("strings-tm", "packet1", "61626300 0000 0102", ["abc", 258]),
        ("strings-tm", "packet2", "616263646566 0102", ["abcdef", 258]),
        ("strings-tm", "packet3", "616200 0102", ["ab", 258]),
        ("strings-tm", "packet4", "0005 0261620000 0102", [5, "ab", 258]),
        ("strings-tm", "packet5", "0002 6162 0102", ["ab", 258]),
        ("strings-tm", "packet6", "0002 6162 0102", [2, "ab", 258]),
        ("booleans", "packet2", "79657321", [True]),
        ("booleans", "packet2", "6e6f6f6f", [False]),
        ("array-tm", "packet1", "00000000", [0, []]),
        ("array-tm", "packet4", "00000001 00000005 00000002", [1, [{"m1": 5, "m2": "doi"}]]),
        ("ref-xtce", "packet4", "313030000000 2d332e313400", [100, -3.14]),
    ],
)
def test_the_feature_dictionaries(outside, file, root, data, values):
    decoder = Decoder(load(outside / "xtce" / "features" / f"{file}.xml"))
    assert list(decoder.decode(bytes.fromhex(data), root).values.values()) == values


def test_each_repeated_record_is_calibrated_in_its_own_context(outside):
    decoder = Decoder(load(outside / "xtce" / "features" / "BogusSAT-1.xml"))
    data = b"".join(struct.pack(">QBBhh", 60, mode, mode, 2, 15) for mode in (0, 1, 2, 0))
    record = decoder.decode(data, "SensorHistoryBuffer")
    assert record.values["SunSensorLevel"] == [0, 10, 30, 0]
    assert record.values["EarthSensorLevel"] == [7.5, 12.5, 15, 7.5]


def test_the_demos_dictionary_is_valid_xtce(outside):
    xml_schema = """<schema xmlns="http://www.w3.org/2001/XMLSchema"
        targetNamespace="http://www.w3.org/XML/1998/namespace"><attribute name="base"/></schema>"""

    class Local(etree.Resolver):
        def resolve(self, url, id, context):
            return self.resolve_string(xml_schema, context) if url.endswith("/xml.xsd") else None

    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(Local())
    schema = etree.XMLSchema(etree.parse(outside / "xtce" / "SpaceSystemV1.2.xsd", parser))
    schema.assertValid(etree.parse(DICTIONARY))
    assert load(DICTIONARY).notes == ()


def yamcs_mission(outside, name, dialect="yamcs"):
    folder = outside / "xtce" / name
    expected = json.loads((folder / "expected.json").read_text())
    files = [(file, (folder / file).read_bytes()) for file in expected["xtce"]]
    return reader.read(files, dialect=dialect), expected


@pytest.mark.parametrize("name, count", [("cfs", 202), ("pus", 19)])
def test_commands_have_the_bytes_that_yamcs_gives(outside, name, count):
    dictionary, expected = yamcs_mission(outside, name)
    found = [encode(dictionary, one["command"], one["args"]) for one in expected["commands"]]
    assert [one.data.hex() for one in found] == [one["hex"] for one in expected["commands"]]
    assert len(found) == count and not any(one.warnings for one in found)
    assert len(dictionary.commands) >= 0.95 * len(dictionary.command_paths)


@pytest.mark.parametrize("name", ["cfs", "pus"])
def test_with_no_dialect_a_command_is_right_or_warns_or_is_refused(outside, name):
    dictionary, expected = yamcs_mission(outside, name, dialect=None)
    right = 0
    for one in expected["commands"]:
        with suppress(ProtocolError):
            encoded = encode(dictionary, one["command"], one["args"])
            right += encoded.data.hex() == one["hex"]
            assert encoded.data.hex() == one["hex"] or encoded.warnings, one["command"]
    assert right >= 19


def test_cfs_packets_have_the_values_that_yamcs_gives(outside):
    dictionary, expected = yamcs_mission(outside, "cfs")
    decoder = Decoder(dictionary)
    assert len(expected["packets"]) == 98
    for packet in expected["packets"] * 2:  # the second time, by the decoder's shortcut
        record = decoder.decode(bytes.fromhex(packet["hex"]), packet["root"])
        assert record.container.name.endswith(packet["container"])
        for path, wanted in packet["values"].items():
            name = path if path in record.values else path.rpartition("/")[2]
            assert as_float32(as_json(record.values[name])) == as_float32(wanted), path
