"""What differs between two versions."""

from pathlib import Path

import pytest

from groundsys.simulator.demo import DICTIONARY
from groundsys.xtce import reader
from groundsys.xtce.changes import compare
from tests.dictionaries import (
    calibrated,
    command,
    commands,
    comparison,
    container,
    dictionary,
    entry,
    integer,
    labels,
    polynomial,
    read,
)

CASES = Path(__file__).parent / "cases"
LIMIT = '<DefaultAlarm><StaticAlarmRanges><WarningRange maxInclusive="5"/></StaticAlarmRanges></DefaultAlarm>'
TEXT = dictionary(
    container("Head", "Id") + container("P", "A B", "Head", comparison("Id", 1)),
    commands(
        command("Head", "Op", more='abstract="true"')
        + command("Go", "X Y", "Head", Op=1)
        + command("Stay", "", "Head", Op=2),
        Op=8,
        X=16,
        Y=("Enumerated", integer() + labels("OFF", "ON")),
    ),
    Id=8,
    A=("Float", integer(inside=calibrated(polynomial(0, 2)))),
    B=("Integer", integer(24) + LIMIT),
)


def summary(changes):
    return {one.name: " ".join(one.aspects) for one in changes.commands + changes.parameters}


@pytest.mark.parametrize(
    "old, new, wanted",
    [
        ("<EntryList>", "\n\n<EntryList>", {}),
        ('argumentValue="1"', 'argumentValue="3"', {"Go": "bytes"}),
        ('sizeInBits="16"', 'sizeInBits="16" byteOrder="leastSignificantByteFirst"', {"Go": "bytes"}),
        ('value="1" label="ON"', 'value="2" label="ON"', {"Go": "bytes"}),
        ('label="ON"/>', 'label="ON"/><Enumeration value="9" label="AUTO"/>', {"Go": "encoding"}),
        ('<Argument name="X"', '<Argument initialValue="4" name="X"', {"Go": "arguments"}),
        ("</CommandContainer></MetaCommand></MetaCommandSet>", '</CommandContainer><DefaultSignificance consequenceLevel="critical"/></MetaCommand></MetaCommandSet>', {"Stay": "guards"}),
        ('"Stay"', '"Rest"', {"Stay": "removed", "Rest": "added"}),
        ('sizeInBits="16"', 'sizeInBits="99"', {"Go": "unusable"}),
        ('coefficient="2"', 'coefficient="3"', {"A": "value"}),
        ('maxInclusive="5"', 'maxInclusive="6"', {"B": "limits"}),
        ('parameterRef="Id" value="1"', 'parameterRef="Id" value="2"', {"A": "place", "B": "place"}),
        ('name="Id" ><IntegerDataEncoding sizeInBits="8"', 'name="Id" ><IntegerDataEncoding sizeInBits="32"', {"Id": "value", "A": "place", "B": "place"}),
    ],
)  # fmt: skip
def test_an_edit_is_reported_where_it_acts_and_nowhere_else(old, new, wanted):
    assert old in TEXT
    assert summary(compare(read(TEXT), read(TEXT.replace(old, new)))) == wanted


def test_an_example_shows_the_bytes_under_both_versions():
    [go] = compare(
        read(TEXT), read(TEXT.replace('argumentValue="1"', 'argumentValue="3"'))
    ).commands
    assert go.example == ("Go X=1 Y=OFF", bytes.fromhex("01000100"), bytes.fromhex("03000100"))


def test_another_dialect_changes_only_what_it_reads_differently():
    text = DICTIONARY.read_text()
    found = summary(compare(read(text), read(text, dialect="cosmos")))
    assert "Set_Detector_Voltage" in found and not {"Ping", "Battery_Voltage"} & found.keys()
    assert summary(compare(read(text), read(text))) == {}


@pytest.mark.parametrize(
    "case, before, after",
    [
        ("base-header-dropped", "01", "18380901"),
        ("middle-layer-dropped", "0801", "08002a01"),
        ("string-default-escape", "41545c725c6e0000", "41540d0a00000000"),
    ],
)
def test_the_first_release_is_read_with_its_faults(case, before, after):
    files = [("a.xml", (CASES / f"{case}.xml").read_bytes().replace(b">32<", b">64<"))]
    [go] = compare(reader.read_as_first_release(files), reader.read(files)).commands
    assert (go.example.before.hex(), go.example.after.hex()) == (before, after)


def include(name):
    return f'<ContainerRefEntry containerRef="{name}"/>'


def included_bodies(a, b):
    packets = container("PA", include("BodyA"), "Head", comparison("Id", a))
    packets += container("PB", include("BodyB"), "Head", comparison("Id", b))
    return container("Head", "Id") + packets + container("BodyA", "A") + container("BodyB", "B")


def empty_heirs(a, b):
    return "".join(
        container(f"{name}_Base", f"Id {name}", more='abstract="true"')
        + container(f"P{name}", "", f"{name}_Base", comparison("Id", value))
        for name, value in {"A": a, "B": b}.items()
    )


def places(old, new):
    versions = (read(dictionary(packets, Id=8, A=8, B=8)) for packets in (old, new))
    return summary(compare(*versions))


@pytest.mark.parametrize("form", [included_bodies, empty_heirs])
def test_swapped_packet_ids_move_the_parameters(form):
    assert places(form(1, 2), form(2, 1)).items() >= {"A": "place", "B": "place"}.items()
    assert "B" not in places(form(1, 2), form(3, 2)) and places(form(1, 2), form(1, 2)) == {}


@pytest.mark.parametrize(
    "parts",
    [
        container("Outer", include("Inner")) + container("Inner", "A"),
        container("Outer", "Id", more='abstract="true"')
        + container("Heir", "A", "Outer", comparison("Id", 1))
        + container("Again", include("Outer"), "Outer", comparison("Id", 2)),
    ],
)
def test_an_include_that_moves_takes_along_all_that_is_within_it(parts):
    first, last = include("Outer") + entry("B"), entry("B") + include("Outer")
    assert places(parts + container("P", first), parts + container("P", last))["A"] == "place"
    assert places(parts + container("P", first), container("P", first) + parts) == {}


def test_an_alarm_that_moves_to_another_member_is_a_change():
    def version(x, y):
        members = f'<Member name="x" typeRef="{x}"/><Member name="y" typeRef="{y}"/>'
        whole = "Aggregate", f"<MemberList>{members}</MemberList>"
        return read(dictionary(A=whole, Free=8, Watched=("Integer", integer() + LIMIT)))

    changes = compare(version("Free", "Watched"), version("Watched", "Free"))
    assert summary(changes) == {"A": "limits"}
