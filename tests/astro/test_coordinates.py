import pytest
from astropy.coordinates import Angle
from hypothesis import given
from hypothesis import strategies as st

from groundsys.astro.coordinates import parse_dec, parse_ra, separation, sexagesimal
from groundsys.common.errors import ProtocolError


@pytest.mark.parametrize(
    "text",
    [
        *("05:34:31.9", "05h34m31.9s", "5H 34M 31.9S", "05 34 31.9", "０５：３４：３１．９"),
        *("5时34分31.9秒", "83°37′58.5″", "83.6329167", " 83.6329167 deg", 83.6329167),
    ],
)
def test_each_form_of_a_right_ascension(text):
    assert parse_ra(text) == pytest.approx(83.6329167, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        *((text, 22.014444) for text in ("+22 00 52", "22°00′52″", "22d00m52s", "22°00'52\"")),
        *((text, -0.025) for text in ("-00:01:30", "−00：01：30", "- 0 1.5", "−0.025", "-2.5e-2")),
        (90, 90),
    ],
)
def test_each_form_of_a_declination(text, degrees):
    assert parse_dec(text) == pytest.approx(degrees, abs=1e-6)


def test_a_plain_number_is_degrees_even_where_it_could_be_hours():
    assert (parse_ra("5.5"), parse_ra("5.5h"), parse_ra("5:30")) == (5.5, 82.5, 82.5)


@pytest.mark.parametrize(
    "text",
    [360, -1, "24:00:00", "83:37:58", "05:60:00", "5:1.5:3", "nan", "1e999", "", "1,5", True, [1]],
)
def test_a_bad_right_ascension_is_told_the_cure(text):
    with pytest.raises(ProtocolError, match="05:34:31"):
        parse_ra(text)


@pytest.mark.parametrize("text", [90.1, "-90:00:01", "22:00:60.1", "5h", "--5", float("nan"), None])
def test_a_bad_declination_is_told_the_cure(text):
    with pytest.raises(ProtocolError, match="-90 to 90"):
        parse_dec(text)


@given(st.floats(0, 360, exclude_max=True), st.floats(-90, 90))
def test_what_we_write_reads_back_within_a_tenth_of_an_arcsecond(ra, dec):
    hours, degrees = sexagesimal(ra, dec).split()
    assert separation((parse_ra(hours), parse_dec(degrees)), (ra, dec)) < 0.1 / 3600


def test_separation_across_zero_hours_and_the_pole():
    assert separation((359.9, 0), (0.1, 0)) == pytest.approx(0.2)
    assert separation((0, 89), (180, 89)) == pytest.approx(2)


@pytest.mark.parametrize(
    "text",
    ["69:06:03 S", "69:06:03S", "43d01m09S", "43d01m09sS", "43d01m09s S", "43d01m09N", "12.5dS"],
)
def test_north_and_south_are_as_astropy_takes_them(text):
    assert parse_dec(text) == pytest.approx(Angle(text, "deg").degree)


@pytest.mark.parametrize("text", ["05h34m31.9sE", "05h34m31.9sW", "05:34:31.9 W", "83d38mW"])
def test_east_and_west_are_as_astropy_takes_them(text):
    assert parse_ra(text) == pytest.approx(Angle(text, "hourangle").degree % 360)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("-43d01m09S", -43.019167),
        ("+43D01M09S", 43.019167),
        ("43°01′09″ S", -43.019167),
        ("69.1 S", -69.1),
    ],
)
def test_a_sign_or_a_mark_settles_what_an_s_means(text, degrees):
    assert parse_dec(text) == pytest.approx(degrees, abs=1e-6)


@pytest.mark.parametrize("text", ["+69:06:03 S", "-69:06:03 N", "43D01M09S", "69:06:03 s", "5 E"])
def test_a_declination_that_could_be_north_or_south_is_refused(text):
    with pytest.raises(ProtocolError):
        parse_dec(text)


def test_sixty_seconds_are_the_next_minute():
    assert (parse_ra("07:14:60.0"), parse_ra("23:59:60.0")) == (parse_ra("07:15:00"), 0)
    assert parse_ra("05H34M30S") == parse_ra("05:34:30")
