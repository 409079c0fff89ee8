import re
import time

import lxml.html
import pytest
from django.utils import timezone

from apps.fleet.models import Satellite
from apps.fleet.services import save_satellite
from apps.telemetry.models import Alarm, Health, LimitOverride
from apps.telemetry.showing.shapes import outline
from tests.dictionaries import entry, fixed
from tests.mission import EPOCH, LIMITS, T0, xtce

VALUES, VOLTS = "/satellites/1/values/", "/satellites/1/values/parameter/?name=Volts"
SEVERE = LIMITS.replace(
    "</StaticAlarmRanges>", '<SevereRange minInclusive="20"/></StaticAlarmRanges>'
)


@pytest.fixture
def operator(pages_as):
    return pages_as("operator")


def tree(response):
    assert response.status_code == 200
    return lxml.html.fromstring(response.text)


def words(element):
    return " ".join(" ".join(element.itertext()).split())


def rows(client, path=VALUES):
    found = tree(client.get(path)).xpath("//table[@class='values']/tbody/tr")
    return {row.findtext(".//a"): row for row in found}


def fresh(mission, *samples):
    now = int(time.time()) - EPOCH
    for n, volts in enumerate(samples, 1 - len(samples)):
        mission.volts(volts, at=now + 600 * n)


def test_only_a_fresh_value_with_limits_is_called_normal(mission, operator):
    mission.volts(28, 28, 28, 28)
    assert words(rows(operator)["Volts"]) == "Volts 28 V stale"
    assert "stale" in words(tree(operator.get("/health/")).find_class("health-card")[0][0])
    assert mission.get("health/")[0]["stale"]
    fresh(mission, *[27, 28] * 6)
    shown = rows(operator)
    assert (words(shown["Volts"]), words(shown["Mode"])) == ("Volts 28 V normal", "Mode ON")
    assert shown["Volts"].find_class("sparkline") and shown["Volts"].find_class("limit-bar")
    assert not shown["Mode"].find_class("limit-bar")


def test_a_faults_severity_has_the_faults_level_and_headers_come_last(mission, operator):
    mission.fault(T0, 2)
    shown = rows(operator)
    assert words(shown["Severity"]) == "Severity CRITICAL critical"
    assert list(shown) == ["Time", "Unit", "Severity", "Bits", "APID", "Rest", "Code"]


def test_a_long_array_is_one_drawing_and_its_bad_elements(mission, operator):
    repeat = f"<RepeatEntry><Count>{fixed(20)}</Count></RepeatEntry>"
    mission.assign(xtce().replace(entry("Volts"), entry("Volts", repeat)))
    mission.packet(1, bytes([56] * 7 + [40] + [58] * 12 + [0]))
    shown = rows(operator)
    assert [name for name in shown if "Volts" in name] == ["Volts", "Volts[7]"]
    assert words(shown["Volts"]) == "Volts 29 V 20 [0] [19]"
    assert tree(operator.get(VOLTS)).find_class("outline")
    assert list(rows(operator, VALUES + "?q=volts[12")) == ["Volts[12]"]


def test_an_arrays_drawing_keeps_a_spike_and_passes_over_what_is_no_number():
    drawn = outline([0] * 5000 + [9, None, float("nan")] + [0] * 4998)
    assert (drawn.length, drawn.greatest) == (10_001, 9)
    assert "L50.0,0.0" in drawn.path and drawn.path.count("L") < 500


def submit(client, form, path=None, **changes):
    return client.post(path or form.action, dict(form.form_values()) | changes)


def limit_form(client):
    return next(form for form in tree(client.get(VOLTS)).forms if "seen" in form.fields)


def test_overriding_one_limit_keeps_the_others_and_shows_the_change_first(mission, operator):
    mission.assign(xtce(limits=SEVERE))
    mission.volts(28)
    form = limit_form(operator)
    review = tree(submit(operator, form, warning_low="25", reason="cold", review=""))
    assert [words(row) for row in review.xpath("//*[@id='changes']//tbody/tr")] == [
        "severe unless it is at least 20 V unless it is at least 20 V stays the same",
        "critical unless it is at least 24 V unless it is at least 24 V stays the same",
        "warning unless it is at least 26 V unless it is at least 25 V will change",
        "samples in a row 2 2 stays the same",
    ]
    assert not LimitOverride.objects.exists()
    assert submit(operator, review.get_element_by_id("changes"), form.action).status_code == 302
    levels = []
    for volts in 25.5, 24.5, 23, 19:
        mission.volts(volts)
        levels.append(mission.latest("Volts")["level"])
    assert levels == ["normal", "warning", "critical", "severe"]
    assert "overridden" in words(rows(operator)["Volts"])


def test_a_limit_that_would_go_is_named_and_an_outdated_form_saves_nothing(mission, operator):
    mission.volts(28)
    form = limit_form(operator)
    assert (
        "a limit is removed" in submit(operator, form, critical_low="", reason="x", review="").text
    )
    assert (
        "below critical_low" in submit(operator, form, warning_low="1", reason="x", review="").text
    )
    body = {"satellite": 1, "parameter": "Volts", "reason": "hot", "critical_high": 30}
    made = mission.api.post("/api/v1/limits/", body | {"keep_others": True}).json()
    assert [made[name] for name in ("critical_low", "warning_low", "min_violations")] == [24, 26, 2]
    page = submit(operator, form, warning_low="25", reason="cold").text
    assert "have changed since you opened" in page and "a limit is removed" in page
    assert LimitOverride.objects.get().reason == "hot"


def test_an_alarms_page_has_the_present_the_worst_the_limit_and_the_excursion(mission, operator):
    mission.volts(23, 21, 25, 28, 28)
    alarm = Alarm.objects.get()
    page = tree(operator.get(alarm.get_absolute_url()))
    assert words(page.find(".//h1")).endswith("Out of limits: Volts was critical recovered")
    shown = [page.get_element_by_id(id).findtext(".//b") for id in ("now", "worst", "limit")]
    assert shown == ["28 V", "21 V", "24 V"]
    period = page.get_element_by_id("plot-controls").get("data-period")
    start, end = re.fullmatch("from=(.*)&to=(.*)", period).groups()
    assert mission.history(start=start, end=end) == [28, 28, 25, 21, 23]
    assert page.xpath("//a[@href='/commands/new/?satellite=1']")


def test_a_page_clears_an_alarm_only_with_a_reason(mission, operator):
    mission.volts(23, 23)
    path = f"/alarms/{Alarm.objects.get().id}/clear/"
    assert "was not cleared" in operator.post(path, {"comment": " "}, follow=True).text
    assert mission.alarms("state") == [("raised",)]
    operator.post(path, {"comment": "a sensor fault"})
    assert mission.alarms("state") == [("cleared",)]


def test_a_whole_batch_that_gave_no_values_is_not_just_complete(mission, operator):
    mission.volts(28)
    mission.packet(9, b"unknown")
    states = [words(row[-1]) for row in tree(operator.get("/batches/")).xpath("//tr[@data-batch]")]
    assert sorted(states) == ["complete", "not decoded"]


def test_health_gives_the_present_value_and_filters_by_level(mission, operator, link):
    save_satellite(None, None, {"number": 2, "name": "quiet", "link": link})
    fresh(mission, 23, 21, 25)
    assert mission.get("health/")[0]["cause"] == "Volts = 25 V"
    sick, quiet = map(words, tree(operator.get("/health/")).find_class("health-card"))
    assert "warning was critical raised now 25 V worst 21 V limit 24 V" in sick
    assert "No short message" in quiet
    assert len(tree(operator.get("/health/?level=no+data")).find_class("health-card")) == 1


@pytest.mark.parametrize("path", ["/alarms/", "/alarms/history/", "/health/", "/api/v1/alarms/"])
def test_more_rows_take_no_more_queries(mission, operator, path, django_assert_max_num_queries):
    mission.volts(*[25, 25, 28, 28] * 15)
    operator.get(path)
    with django_assert_max_num_queries(25):
        assert operator.get(path).status_code == 200


def test_an_overlay_is_checked_before_it_enters_the_address(mission, operator):
    mission.volts(28)
    added = operator.get(VOLTS + "&span=900&add=Mode&of=")
    assert added.url == VOLTS + "&span=900&also=1:Mode"
    assert tree(operator.get(added.url)).xpath("//*[@id='plots']/data/@value") == [
        "1:Volts",
        "1:Mode",
    ]
    for query, cause in ("add=Text", "cannot be plotted"), ("add=&of=7", "No satellite has"):
        refused = operator.get(f"{VOLTS}&{query}", follow=True)
        assert refused.redirect_chain == [(VOLTS, 302)] and cause in refused.text


def test_a_large_fleet_has_three_cards_and_still_names_every_satellite(mission, operator, link):
    for number in range(2, 9):
        save_satellite(None, None, {"number": number, "name": "<b>", "link": link})
    Health.objects.bulk_create(
        Health(satellite=one, last_time=timezone.now())
        for one in Satellite.objects.filter(number__gt=5)
    )
    page = tree(operator.get("/health/"))
    assert len(page.find_class("health-card")) == 3
    assert [words(tile) for tile in page.find_class("fleet-tiles")[0]] == [
        "#4 <b> no data",
        "#5 <b> no data",
    ]
    assert [(link.text, link.get("href")) for link in page.find_class("well")[0]] == [
        (f"#{number} <b>", f"/satellites/{number}/values/") for number in (6, 7, 8)
    ]
