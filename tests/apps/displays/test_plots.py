import csv
import io
from datetime import UTC, datetime, timedelta
from math import asin, pi

import pytest
from django.utils import timezone

from groundsys.astro import orbits
from groundsys.astro.eclipses import eclipses
from groundsys.simulator.demo import nominal_orbit
from tests.mission import odd, xtce


def plot(desk, *series, **query):
    return desk.api.get("/api/v1/plot/", {"series": series, **query})


@pytest.fixture
def story(desk):
    """The voltage sags, a command leaves, and another never does."""
    desk.volts(28, 23, 23)
    desk.volts(28, 28, mode=1)
    desk.submit("Note", arguments={"Text": "=hi"})
    desk.receive()
    desk.submit("Count", not_before=desk.iso(600))
    return desk


def test_a_plot_has_its_lines_their_limits_and_the_marks(story):
    found = plot(story, "1:Volts", "1:Mode").json()
    volts, mode = found["series"]
    assert (volts["values"], mode["values"]) == ([28, 23, 23, 28, 28], [0, 0, 0, 1, 1])
    assert [(limit["level"], limit["low"]) for limit in volts["limits"]] == [
        ("warning", 26),
        ("critical", 24),
    ]
    assert mode["labels"] == {"0": "ON", "1": "SAFE"}
    assert [(mark["kind"], mark["text"], mark["state"]) for mark in found["marks"]] == [
        ("alarm", "Out of limits: Volts", "critical"),
        ("command", "Note Text==hi", "received"),
    ]
    assert found["notes"] == ["#1 has no orbit, so no eclipses are marked."]
    later = plot(story, "1:Volts", start=story.iso(-600), hide="eclipse").json()
    assert ([mark["kind"] for mark in later["marks"]], later["notes"]) == (["command"], [])


@pytest.mark.filterwarnings("ignore:StreamingHttpResponse must consume")
def test_the_file_holds_every_line_and_mark_in_order(story):
    content = b"".join(plot(story, "1:Volts", "1:Mode", format="csv")).decode("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(content)))
    assert [row["kind"] for row in rows] == [*["sample"] * 6, "alarm", *["sample"] * 4, "command"]
    assert [row["value"] for row in rows[:2]] == ["28.0", "ON"]
    assert rows[6]["end"] == rows[10]["time"] and rows[0]["way"] == "message"


def test_a_plot_says_when_it_draws_samples_of_an_earlier_unit(desk):
    desk.volts(28)
    desk.assign(xtce(500, limits="").replace("<Unit>V<", "<Unit>counts<"))
    [note] = plot(desk, "1:Volts", hide="eclipse").json()["notes"]
    assert "another unit ('V')" in note


def test_a_lost_line_is_named_and_the_others_are_drawn(desk):
    desk.packet(3, odd(real=float("nan")))
    found = plot(desk, "1:Real", "1:Gone", "5:Volts", hide="eclipse").json()
    assert [line["values"] for line in found["series"]] == [[None]] and len(found["notes"]) == 2
    assert "no parameter Gone" in plot(desk, "1:Real", "1:Gone", format="csv").json()["series"][0]


@pytest.mark.parametrize(
    "series, query, field",
    [
        ([], {}, "series"),
        (["Volts"], {}, "series"),
        (["1:Text"], {}, "series"),
        (["1:Volts"] * 9, {}, "series"),
        (["1:Volts"], {"hide": "moon"}, "hide"),
        (["1:Volts"], {"start": "2030-01-02T00:00Z", "end": "2030-01-01T00:00Z"}, "start"),
    ],
)
def test_a_bad_query_names_its_field(desk, series, query, field):
    response = plot(desk, *series, **query)
    assert (response.status_code, list(response.json())) == (400, [field])


def test_eclipses_are_marked_only_where_the_orbit_can_tell(desk):
    elements = nominal_orbit(1, timezone.now()).decode()
    desk.api.put("/api/v1/satellites/1/orbit/", {"elements": elements})
    day = 86_400
    assert len(plot(desk, "1:Volts", start=desk.iso(-day)).json()["marks"]) in (15, 16)
    for start, end, cause in (-9 * day, 0, "up to 8 days"), (-41 * day, -40 * day, "within 30"):
        found = plot(desk, "1:Volts", start=desk.iso(start), end=desk.iso(end)).json()
        assert found["marks"] == [] and cause in found["notes"][0]


def test_with_the_sun_in_its_plane_an_eclipse_lasts_as_geometry_says():
    equinox = datetime(2027, 3, 20, 20, 25, tzinfo=UTC)
    elements = orbits.read(nominal_orbit(1, equinox))[0]
    period_s = 86_400 / 14.89
    [(start, end)] = eclipses(elements, equinox, equinox + timedelta(seconds=period_s))
    assert (end - start).total_seconds() == pytest.approx(period_s * asin(6378 / 6978) / pi, abs=15)
    # It begins under the Sun, so the shadow's middle is half an orbit later.
    assert (start + (end - start) / 2 - equinox).total_seconds() == pytest.approx(
        period_s / 2, abs=15
    )
