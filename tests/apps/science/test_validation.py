import json
import re
from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from apps.fleet.models import Orbit
from apps.science.models import Programme, TooRequest
from groundsys.astro import frames
from groundsys.simulator.demo import nominal_orbit

VALIDATE = "too/validate/"
NOTICE = {"id": ["GRB 1"], "ra": 270, "dec": 66, "ra_dec_error": 0.1, "alert_tense": "test"}


def warnings(site, **fields):
    return " ".join(site.ask(VALIDATE, **fields).json()["warnings"])


def test_validate_normalises_gives_the_intervals_and_stores_nothing(site):
    turned = json.loads(nominal_orbit(1, timezone.now())) | {"RA_OF_ASC_NODE": 100}
    site.change("satellites/1/orbit/", "put", elements=json.dumps(turned))
    answer = site.ask(VALIDATE, ra="18h00m00s", dec="+66°30′", urgency="Urgent").json()
    request = answer["request"]
    assert (request["ra"], request["dec"], request["urgency"]) == (270, 66.5, "urgent")
    assert answer["warnings"] == [] and 15 <= len(answer["visible"]) <= 16
    assert not TooRequest.objects.exists()
    assert site.post("too/", site.scientist, **request).status_code == 201


@pytest.mark.parametrize(
    ("field", "value", "cure"),
    [
        ("ra", 361, "from 0 to below 360"),
        ("dec", "NaN", "from -90 to 90"),
        ("exposure_s", "nan", "number"),
        ("exposure_s", 70_000, "Exposure|exposure_s"),
        ("error_radius_deg", -1, "greater than or equal to 0"),
        ("window_end", "2020-01-01T00:00:00Z", "in the past. Give a later end"),
        ("window_end", "2999-01-01T00:00:00", "zone"),
        ("window_end", "2999-01-01T00:00:00Z", "at most 31 days"),
        ("urgency", "now", "urgent, high or normal"),
        ("satellite", 99, "99"),
        ("parameters", {"a": [1]}, "a number, a boolean"),
        ("notice", "<a>", "line 1"),
        ("colour", "red", "field"),
    ],
)
@pytest.mark.parametrize("route", ["too/", VALIDATE])
def test_bad_input_names_its_field_and_the_cure(site, route, field, value, cure):
    response = site.ask(route, **{field: value})
    assert (response.status_code, list(response.json())) == (400, [field])
    assert any(words in response.json()[field][0] for words in cure.split("|"))


def test_a_target_beside_the_sun_is_refused_even_with_an_old_orbit(site):
    x, y, z = frames.body("sun", np.array([timezone.now().timestamp()] * 2))[0]
    sun = {
        "ra": np.degrees(np.arctan2(y, x)) % 360,
        "dec": np.degrees(np.arctan(z / np.hypot(x, y))),
    }
    old = nominal_orbit(1, timezone.now() - timedelta(days=60)).decode()
    site.change("satellites/1/orbit/", "put", elements=old)
    assert "of the Sun, and the limit is 30°" in site.ask(**sun).json()["window_end"][0]
    assert "The orbit is old" in warnings(site)
    Orbit.objects.all().delete()
    assert "has no orbit" in warnings(site) and site.ask(**sun).status_code == 400


def test_a_near_duplicate_is_warned_of_without_anothers_details(site, api_as):
    id = site.request()
    assert warnings(site, dec=66.9) == f"You already have a request near this position: {id}."
    other = api_as("scientist2")
    assert warnings(site, by=other) == "Someone else already has a request near this position."
    # The edge lies where it would for any position that rounds to 270 and 67.
    edges = [bool(warnings(site, by=other, ra=270, dec=dec)) for dec in (65.78, 65.8, 68.2, 68.22)]
    assert edges == [False, True, True, False]


def test_a_notice_fills_in_a_request(site):
    made = site.post("too/", site.scientist, satellite=1, notice=NOTICE).json()
    assert [made[name] for name in ("target_name", "ra", "dec", "test")] == ["GRB 1", 270, 66, True]
    filled = site.post("too/notice/", site.scientist, **NOTICE).json()["request"]
    assert (filled["error_radius_deg"], filled["test"]) == (0.1, True)
    nowhere = site.post("too/", site.scientist, satellite=1, notice={"ra": 0, "dec": 0})
    assert nowhere.json()["ra"] == ["The notice has no position. Give ra and dec."]


def test_a_notices_containment_holds_only_for_its_own_radius(site):
    site.change("satellites/1/science/", field_radius_deg=2)
    notice = NOTICE | {"ra_dec_error": 4, "containment_probability": 0.5}

    def in_first_tile(**fields):
        answer = site.post(VALIDATE, site.scientist, satellite=1, max_tiles=1, **fields)
        return answer.json()["request"]["tiles"][0]["probability"]

    # A circle of r holds 1 - (1 - containment) ** (r / radius) ** 2 of a normal error.
    assert in_first_tile(notice=notice) == pytest.approx(1 - 0.5**0.25, abs=0.01)
    assert in_first_tile(notice=notice, error_radius_deg=3) == pytest.approx(
        1 - 0.1 ** (4 / 9), abs=0.02
    )


def test_the_form_goes_through_the_same_validator(site, pages_as):
    browser = pages_as("scientist")
    form = {"satellite": 1, "target_name": "a", "ra": "18:00", "urgency": "high", "key": "k"}
    assert "from -90 to 90" in browser.post("/too/new/", form | {"dec": "91"}).text
    for _ in range(2):
        browser.post("/too/new/", form | {"dec": "＋66：30", "parameters": "filter=R"})
    made = TooRequest.objects.get()
    assert (made.ra, made.dec, made.parameters) == (270, 66.5, {"filter": "R"})


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("too_command", "Observe Target={id} RA={ra} Dec={dec} Exposure={colour}"),
        ("too_command", "Nothing"),
        ("alert_container", "Nothing"),
        ("alert_time", "Burst_RA"),
        ("alert_ra", "Battery_Voltage"),
        ("sun_limit_deg", "nan"),
    ],
)
def test_a_mapping_that_does_not_fit_the_dictionary_is_refused(site, field, value):
    response = site.api.patch("/api/v1/satellites/1/science/", {field: value})
    assert (response.status_code, list(response.json())) == (400, [field])


@pytest.mark.parametrize("route", [VALIDATE, "too/notice/"])
@pytest.mark.parametrize("size", [2**22 + 1, 6 * 10**6])
def test_a_huge_notice_is_refused_as_json(site, route, size):
    response = site.ask(route, notice="<" * size)
    assert response.status_code == 400 and "is over" in str(response.json())


def test_joined_causes_are_wholly_in_chinese(site):
    Programme.objects.update(sun_limit_deg=179, moon_limit_deg=179)
    target = {"satellite": 1, "target_name": "NGC 6543", "ra": 269.64, "dec": 66.63}
    response = site.scientist.post("/api/v1/too/", target, headers={"Accept-Language": "zh-CN"})
    [cause] = response.json()["window_end"]
    assert "太阳" in cause and "月" in cause and not re.search("[a-z]", cause)
