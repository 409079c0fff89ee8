"""Odd input that a parser must get right: a case of each kind of fault."""

import time
from contextlib import contextmanager

import pytest

from groundsys.astro import notices, orbits
from groundsys.common.errors import ProtocolError
from groundsys.xtce.allowed import allowed
from groundsys.xtce.encoder import encode
from tests.dictionaries import (
    calibrated,
    command,
    commands,
    decode,
    dictionary,
    dynamic,
    integer,
    polynomial,
    read,
)
from tests.fuzz import samples

# A float holds it, but not twice it.
HUGE = "9" * 308


@contextmanager
def promptly():
    """In processor time. The cases take a tenth of it, unless their work grows with the square."""
    start = time.process_time()
    yield
    assert time.process_time() - start < 4


def binary(size):
    return "Binary", f"<BinaryDataEncoding><SizeInBits>{size}</SizeInBits></BinaryDataEncoding>"


def number(calibrator):
    return "Float", integer(inside=calibrated(calibrator))


def with_command(**types):
    return read(dictionary(more=commands(command("Set", " ".join(types)), **types), Other=8))


@pytest.mark.parametrize("line", [{"slope": "INF"}, {"intercept": "-INF"}, {"slope": "1e999"}])
def test_an_infinite_factor_is_named_at_the_import(line):
    found = with_command(N=8, Data=binary(dynamic("/yamcs/cmd/arg/N", **line)))
    [(name, text)] = line.items()
    with pytest.raises(ProtocolError, match=f"{name} is '{text}', which is not finite"):
        encode(found, "Set", {"Data": "ab"})


def test_a_bound_may_be_infinite():
    limits = '<ValidRange minInclusive="-INF" maxInclusive="INF"/>'
    found = with_command(A=("Integer", integer(after=limits)))
    assert encode(found, "Set", {"A": 7}).data == b"\7"


def test_a_size_beyond_any_float_stops_only_its_packet():
    record = decode(dictionary(N=8, Data=binary(dynamic("N", HUGE, 0.5))), "0200")
    assert record.values == {"N": 2}
    assert "gives no whole size" in str(record.problem)


TERMS = "".join(f'<Term exponent="1" coefficient="{c}"/>' for c in (HUGE, HUGE, 0.5))


@pytest.mark.parametrize(
    "datatype",
    [
        ("RelativeTime", f'<Encoding scale="{HUGE}" offset="0.5">{integer()}</Encoding>'),
        number(f"<PolynomialCalibrator>{TERMS}</PolynomialCalibrator>"),
    ],
    ids=["scale", "terms"],
)
def test_a_result_beyond_any_float_costs_only_its_value(datatype):
    record = decode(dictionary(A=datatype, B=8), "0207")
    assert record.values == {"A": None, "B": 7}
    assert record.faults == {"A": "the result is not a finite number"}


def test_an_argument_with_a_huge_step_can_be_described():
    [argument] = with_command(A=number(polynomial(0, HUGE))).commands["Set"].open_arguments
    assert allowed(argument.type) == "a number, 0 to inf, in steps of 1e+308"


def time_since(name):
    since = f'<ReferenceTime><OffsetFrom parameterRef="{name}"/></ReferenceTime>'
    return "AbsoluteTime", f"<Encoding>{integer()}</Encoding>{since}"


def test_a_time_that_counts_from_itself_costs_only_its_value():
    record = decode(dictionary(At=time_since("At"), B=8), "0207")
    assert record.values == {"At": None, "B": 7}
    assert record.faults == {"At": "it depends on At, which has no value"}


def test_a_time_argument_that_counts_from_no_time():
    more = commands(command("Set", "At"), At=time_since("Start"))
    found = read(dictionary(more=more, Start=time_since("Start")))
    with pytest.raises(ProtocolError, match=r"At: .* counts from Start, which gives no time"):
        encode(found, "Set", {"At": "2026-01-31T12:00:00Z"}, {"Start": (2, 2)})


def test_a_long_file_of_tles():
    text = "\n".join([*samples.TLE * 4000, *["-"] * 500_000])
    with promptly():
        assert len(orbits.read(text.encode())) == 4000


def test_a_wide_csv_with_many_empty_rows():
    head, row = samples.OMM_TEXTS[1].splitlines()
    text = head + "".join(f",C{n}" for n in range(10_000)) + "\n," * 10_000 + "\n" + row
    with promptly():
        assert [elements.norad for elements in orbits.read(text.encode())] == [99001]


def nested(inside, *tags):
    for tag in tags:
        inside = f"<{tag}>" * 100 + inside + f"</{tag}>" * 100
    return inside


@pytest.mark.parametrize(
    "noise",
    [
        nested("<Param/>" * 20_000, "What", "What"),
        nested("<a/>" * 200_000, "ObservationLocation", "WhereWhen"),
    ],
    ids=["parameters", "places"],
)
def test_a_notice_whose_sections_lie_within_themselves(noise):
    text = samples.VOEVENT.replace("<What>", noise + "<What>")
    with promptly():
        assert notices.read(text.encode()) == notices.read(samples.VOEVENT.encode())
