"""Files as people save them, references, and what is unusable or refused."""

import json

import pytest

from groundsys.cli import main
from groundsys.common.errors import ProtocolError
from groundsys.xtce import reader
from groundsys.xtce.decoder import Decoder
from tests.dictionaries import (
    calibrated,
    comparison,
    container,
    decode,
    dictionary,
    dimensions,
    dynamic,
    entry,
    fixed,
    integer,
    read,
    space_packet,
    system,
)

EARLIER = comparison("A", 1, 'instance="-1"')
CHINESE = dictionary(电池温度=("Float", "<UnitSet><Unit>摄氏度</Unit></UnitSet>" + integer()))


@pytest.mark.parametrize("declared", [None, "UTF-8", "GBK", "gb2312", "UTF-16"])
@pytest.mark.parametrize("saved", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gbk"])
def test_any_encoding_reads_like_the_clean_file(saved, declared):
    head = f'<?xml version="1.0" encoding="{declared}"?>\n' if declared else ""
    content = (head + CHINESE).replace("\n", "\r\n").encode(saved)
    assert reader.read([("a.xml", content)]).parameters["电池温度"].type.unit == "摄氏度"


def test_western_text_is_not_taken_for_gbk():
    text = dictionary(T=("Float", "<UnitSet><Unit>°C</Unit></UnitSet>" + integer()))
    found = reader.read([("a.xml", text.encode("cp1252"))])
    assert found.parameters["T"].type.unit == "°C" and "Windows-1252" in found.notes[0].cause


@pytest.mark.parametrize(
    "namespace", ["http://www.omg.org/space/xtce", "http://www.omg.org/spec/XTCE/20180204"]
)
def test_any_form_of_the_namespace(namespace):
    plain = dictionary(A=8)
    default = plain.replace("<SpaceSystem", f'<SpaceSystem xmlns="{namespace}"')
    prefixed = default.replace("<", "<x:").replace("<x:/", "</x:").replace("xmlns", "xmlns:x")
    assert [decode(text, "07").values for text in (plain, default, prefixed)] == [{"A": 7}] * 3


def test_references_cross_systems_and_files_and_names_are_short_where_unique():
    def parameter(name, type):
        return f'<Parameter name="{name}" parameterTypeRef="{type}"/>'

    common = system(
        f'<IntegerParameterType name="U8">{integer()}</IntegerParameterType>', name="Lib"
    )
    power = system("", parameter("T", "/Lib/U8") + parameter("V", "../../Lib/U8"), name="Power")
    radio = system("", parameter("T", "Lib/U8"), name="Radio")
    top = system(containers=container("P", "Power/T ./Radio/T /Sat/Power/V"), more=power + radio)
    found = read(top, common)
    values = Decoder(found).decode(b"\1\2\3").values
    assert values == {"/Sat/Power/T": 1, "/Sat/Radio/T": 2, "V": 3}
    assert found.parameters["V"].subsystem == "Power"


@pytest.mark.parametrize(
    "body, construct",
    [
        (integer(inside=calibrated("<LookupCalibrator/>")), "LookupCalibrator"),
        (integer(encoding='encoding="gray"'), "IntegerDataEncoding"),
        ('<FloatDataEncoding sizeInBits="8"/>', "FloatDataEncoding"),
    ],
)
def test_a_value_that_we_cannot_read_is_named_and_costs_only_itself(body, construct):
    text = dictionary(A=8, B=("Float", body), C=8)
    [note] = read(text).notes
    assert (note.line, note.construct) == (5, construct)
    assert read(text).unusable == {"parameter B": note}
    assert decode(text, "010203").values == {"A": 1, "B": None, "C": 3}


@pytest.mark.parametrize(
    "unusable",
    [
        entry("Missing"),
        entry("Typo"),
        '<ParameterSegmentRefEntry parameterRef="A" sizeInBits="4"/>',
        entry("A", f"<IncludeCondition>{EARLIER}</IncludeCondition>"),
        entry("A", "<Surprise/>"),
    ],
)
def test_nothing_is_read_past_an_entry_of_unknown_size(unusable):
    typo = "Integer", '<IntegerDataEncoding sizeInBit="16"/>'
    text = dictionary(container("P", entry("A") + unusable + entry("C")), A=8, Typo=typo, C=8)
    record = decode(text, "01020304")
    assert (record.values, record.problem.code) == ({"A": 1}, "unusable")
    assert "container P" in read(text).unusable


def test_what_depends_on_an_unusable_parameter_is_unusable():
    size = f"<BinaryDataEncoding><SizeInBits>{dynamic('N')}</SizeInBits></BinaryDataEncoding>"
    text = dictionary(A=8, N=("Float", integer(inside=calibrated("<Odd/>"))), Blob=("Binary", size))
    assert set(read(text).unusable) == {"parameter N", "parameter Blob", "container Packet"}
    assert "Blob" not in decode(text, "010802").values


def test_an_alarm_that_we_cannot_check_is_named_and_the_value_stays():
    text = dictionary(A=("Integer", integer() + "<DefaultAlarm><CustomAlarm/></DefaultAlarm>"))
    assert [note.construct for note in read(text).notes] == ["CustomAlarm"]
    assert decode(text, "01").values == {"A": 1}


def aggregate(*types):
    members = "".join(f'<Member name="m{n}" typeRef="{t}"/>' for n, t in enumerate(types))
    return "Aggregate", f"<MemberList>{members}</MemberList>"


def includes(*names):
    return "".join(f'<ContainerRefEntry containerRef="{name}"/>' for name in names)


CHAIN = [container(f"C{n + 1}", "", f"C{n}") for n in range(2000)]
REFUSED = {
    "is empty": " \n",
    "not XML": "<SpaceSystem>",
    "mismatch: Identity": "<Identity></SpaceSystem>",
    "mismatch: Depth": "<Depth></SpaceSystem>",
    "no name, line 1": "<SpaceSystem>R & D</SpaceSystem>",
    "Write them out": "<SpaceSystem>&nbsp;</SpaceSystem>",
    "not XTCE": "<html/>",
    "no usable parameter": system(),
    "no parameter type is named": system(parameters='<Parameter name="A" parameterTypeRef="T"/>'),
    "has entities": '<!DOCTYPE a [<!ENTITY x SYSTEM "other.txt">]>' + dictionary(A=8),
    "never resolved": '<!DOCTYPE a SYSTEM "other.dtd">' + dictionary(A=("Integer", "&x;")),
    "circular: A → B → A": dictionary(A=aggregate("B"), B=aggregate("A")),
    "circular: P → Q → P": dictionary(container("P", "", "Q") + container("Q", includes("P")), A=8),
    "baseType is circular": dictionary(A=('Integer baseType="A"', "")),
    "nested over 50": dictionary(container("C0", "A") + "".join(CHAIN), A=8),
    "definitions are nested": dictionary("".join(reversed(CHAIN)) + container("C0", "A"), A=8),
    "nested too deeply": '<SpaceSystem name="a">' * 5000 + "</SpaceSystem>" * 5000,
    "T20: it would hold over": dictionary(
        T0=8, **{f"T{n + 1}": aggregate(f"T{n}", f"T{n}") for n in range(40)}
    ),
    "C19: it would hold over": dictionary(
        container("C0", "A")
        + "".join(container(f"C{n + 1}", includes(f"C{n}", f"C{n}")) for n in range(40)),
        A=8,
    ),
    "B: it would hold over": dictionary(
        A=8, B=('Array arrayTypeRef="A"', dimensions(fixed(10**9)))
    ),
    "absurdly many": dictionary(A=10**12),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_their_cause(cause):
    with pytest.raises(ProtocolError, match=cause):
        read(REFUSED[cause])


def test_over_50_mb_is_refused_unread():
    with pytest.raises(ProtocolError, match="over 50 MB"):
        reader.read([("a.xml", bytes(30 * 10**6)), ("b.xml", bytes(21 * 10**6))])


def test_ten_thousand_parameters_are_ordinary():
    names = [f"Parameter_number_{n}" for n in range(10_000)]
    packets = [
        container(f"P{n}", " ".join(names[20 * n : 20 * n + 20]), "Head", comparison("Id", n))
        for n in range(500)
    ]
    text = dictionary(container("Head", "Id") + "".join(packets), Id=16, **dict.fromkeys(names, 8))
    assert len(text) > 2 * 10**6
    assert decode(text, "01f3" + "07" * 20).values["Parameter_number_9999"] == 7


def test_names_that_look_like_code_are_only_names():
    name = "x'); raise SystemExit #{0}%s"
    assert decode(dictionary(container("P", entry(name)), **{name: 8}), "01").values == {name: 1}


def test_the_command_line(tmp_path, capsys):
    xtce, packets = tmp_path / "a.xml", tmp_path / "packets.bin"
    odd = "Float", integer(inside=calibrated("<Odd/>"))
    xtce.write_text(dictionary(Head=48, F=("Float", "<FloatDataEncoding/>"), Odd=odd))
    assert main(["xtce", "check", str(xtce)]) == 0
    assert capsys.readouterr().out == (
        "Sat: 3 parameters, 1 containers, 0 commands\n"
        "a.xml, line 6: Odd: it is not supported\n  unusable: parameter Odd\n"
    )
    packets.write_bytes(space_packet(1, 0, b"\1") + space_packet(1, 1, bytes.fromhex("7fc0000001")))
    assert main(["xtce", "decode", str(xtce), "--packets", str(packets)]) == 1
    output = capsys.readouterr()
    short, whole = map(json.loads, output.out.splitlines())
    assert "7 bytes" in short["error"] and "1 of 2 space packets" in output.err
    assert whole["values"]["F"] == {"raw": "NaN", "eng": None}
