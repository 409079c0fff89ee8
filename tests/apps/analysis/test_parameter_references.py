"""Settings that name a parameter, when its name or its unit changes."""

from fractions import Fraction

import pytest

from apps.analysis.models import OrbitCheck, Trend
from apps.displays.models import Display
from apps.fleet.models import Satellite
from apps.telemetry.derived import definitions
from apps.telemetry.derived.syntax import replace_name
from apps.telemetry.models import Alarm, DerivedParameter, LimitOverride
from apps.telemetry.references.updating import end_resolved_alarms, record_units_after_upgrade
from apps.telemetry.units import find_factor, scale_number
from tests.mission import LIMITS, odd, xtce

MILLIVOLT_LIMITS = LIMITS.replace('"26"', '"20000"').replace('"24"', '"19000"')


def build_dictionary(unit="V", per_count=0.5, name="Volts", limits=LIMITS):
    return xtce(per_count, limits).replace("<Unit>V<", f"<Unit>{unit}<").replace("Volts", name)


MILLIVOLTS = {"unit": "mV", "per_count": 500, "limits": MILLIVOLT_LIMITS}


def post_resource(api, path, **body):
    response = api.post(f"/api/v1/{path}/", body)
    assert response.status_code == 201, response.json()
    return response.json()


@pytest.fixture
def add_dependants(mission, api, define):
    def add_for_parameter(name="Volts"):
        series = {"satellite": 1, "parameter": name}
        post_resource(api, "limits", **series, critical_low=25.1, reason="test")
        post_resource(api, "trends", **series, period_s=600)
        panels = [{"kind": "plot", "series": [series]}]
        post_resource(api, "displays", name="Bus", shared=True, panels=panels)
        mission.set(key_values=[name])
        define("Twice", f"2 * {name}")

    return add_for_parameter


def get_references():
    """Return the parameter and the recorded unit of each dependant that `add_dependants` adds."""
    display, satellite = Display.objects.get(), Satellite.objects.get()
    twice = DerivedParameter.objects.get(name="Twice")
    [(satellite_id, name)] = display.list_series()
    return {
        *LimitOverride.objects.values_list("parameter", "unit"),
        *Trend.objects.values_list("parameter", "unit"),
        (name, display.units[f"{satellite_id}:{name}"]),
        *((name, satellite.card_units[name]) for name in satellite.key_values),
        *(twice.input_units | twice.derived_input_units).items(),
    }


def list_ongoing_alarms(kind="suspended"):
    return sorted(Alarm.objects.filter(kind=kind, ended_at=None).values_list("text", flat=True))


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("V", "mV", 1000),
        ("MW", "mW", 10**9),
        ("millivolts", "Volt", Fraction(1, 1000)),
        ("m/s", "km/h", Fraction(18, 5)),
        ("deg", "arcmin", 60),
        ("degC", "°C", 1),
        ("K", "degC", None),
        ("V", "A", None),
        ("m/s", "m", None),
        ("", "V", None),
    ],
)
def test_unit_factors(source, target, expected):
    assert find_factor(source, target) == expected


def test_scaling_adds_no_binary_rounding_error():
    assert scale_number(1.005, Fraction(1000)) == 1005 != 1.005 * 1000


def test_replace_name_changes_only_uses_of_the_parameter():
    expression = 'min(min, `min`, min2, mean(min, 1 min)) + (M == "min")'
    expected = 'min(`a-b`, `a-b`, min2, mean(`a-b`, 1 min)) + (M == "min")'
    assert replace_name(expression, "min", "a-b") == expected
    assert replace_name("1 / V ^ 2", "V", "U", Fraction(1, 1000)) == "1 / (U / 1000) ^ 2"


@pytest.mark.parametrize("name", ["Volts", "Bus"])
def test_dependants_are_converted_and_follow_a_rename(mission, add_dependants, name):
    add_dependants()
    assert get_references() == {("Volts", "V")}
    mission.assign(build_dictionary(name=name, **MILLIVOLTS))
    assert get_references() == {(name, "mV")}
    [override] = mission.get("limits/")
    assert (override["critical_low"], override["unit"], override["suspended"]) == (
        25100,
        "mV",
        False,
    )
    mission.volts(21)
    assert (mission.latest(name)["value"], mission.latest(name)["level"]) == (21000, "critical")
    assert mission.latest("Twice")["value"] == 42
    assert mission.alarms("kind", "level") == [("limit", "critical")]


@pytest.mark.parametrize(
    "changes",
    [{"unit": "counts", "per_count": 1}, {"unit": "kV"}],
    ids=["inconvertible unit", "same calibration"],
)
def test_an_uncertain_conversion_suspends_the_override(mission, add_dependants, pages_as, changes):
    add_dependants()
    mission.assign(build_dictionary(**changes))
    definitions.follow_dictionaries()
    [text] = list_ongoing_alarms()
    assert text.startswith("Limit override (Volts): the unit changed from 'V' to")
    assert len(list_ongoing_alarms("derived")) == 1
    assert mission.get("limits/")[0]["suspended"]
    mission.volts(25 if changes["unit"] == "kV" else 12.5)
    assert (mission.latest("Volts")["value"], mission.latest("Volts")["level"]) == (25, "warning")
    page = pages_as("operator").get("/satellites/1/values/parameter/?name=Volts").text
    assert "from the dictionary" in page and "Delete the override" in page
    assert end_resolved_alarms() == 0
    post_resource(
        mission.api, "limits", satellite=1, parameter="Volts", warning_low=1, reason="new unit"
    )
    assert (end_resolved_alarms(), list_ongoing_alarms()) == (1, [])


def test_a_reused_packet_position_is_not_a_rename(mission, add_dependants):
    add_dependants()
    mission.assign(build_dictionary(name="Amps", unit="A"))
    assert [
        text.removesuffix(": the parameter no longer exists") for text in list_ongoing_alarms()
    ] == [
        "Dashboard card (Volts)",
        "Display (Bus: Volts)",
        "Limit override (Volts)",
        "Trend (Volts)",
    ]
    mission.set(dictionary=mission.dictionary)
    assert (end_resolved_alarms(), get_references()) == (4, {("Volts", "V")})


def test_a_trend_that_loses_its_limits_raises_an_alarm(mission, api):
    post_resource(api, "trends", satellite=1, parameter="Volts", period_s=600)
    mission.assign(xtce(limits=""))
    assert list_ongoing_alarms() == ["Trend (Volts): the parameter no longer has limits"]
    mission.answer("clear")
    assert list_ongoing_alarms() == []


def test_the_comparison_lists_each_dependant_and_changes_none(mission, add_dependants, pages_as):
    add_dependants()
    Display.objects.update(shared=False)
    new_id = mission.upload(build_dictionary("counts", 1)).json()["id"]
    rows = mission.api.get(f"/api/v1/dictionaries/{new_id}/changes/").json()["dependants"]
    assert [(row["kind"], row["name"], row["action"]) for row in rows] == [
        ("override", "", "suspended"),
        ("derived", "Twice", "suspended"),
        ("card", "", "converted"),
        ("trend", "", "converted"),
        ("display", "", "converted"),
    ]
    form = {"satellites": [1], "review": "1"}
    page = pages_as("admin").post(f"/dictionaries/{new_id}/assign/", form).text
    assert "Derived parameter: Twice" in page and "no conversion is certain" in page
    assert (get_references(), mission.alarms()) == ({("Volts", "V")}, [])


def test_an_orbit_check_follows_a_rename_and_reports_an_unusable_unit(mission, satellite):
    mission.assign(build_dictionary("km"))
    OrbitCheck.objects.create(satellite=satellite, position=["Volts"], due_at="2030-01-01T00:00Z")
    mission.assign(build_dictionary("m", 500, "X"))
    assert OrbitCheck.objects.values_list("position", "units").get() == (["X"], {"X": "m"})
    mission.assign(build_dictionary("ft", 1640, "X"))
    assert list_ongoing_alarms() == ["Orbit check (X): the unit 'ft' cannot be converted to 'km'"]


def test_dependants_of_a_derived_parameter_follow_its_changes(mission, api, define, add_dependants):
    url = f"/api/v1/derived/{define('Power', 'Volts', unit='W', warning_low=27)['id']}/"
    add_dependants("Power")
    changes = {"name": "Load", "unit": "mW", "expression": "1000 * Volts"}
    assert api.patch(url, changes).json()["warning_low"] == 27000
    assert get_references() == {("Load", "mW")}
    mission.volts(25)
    assert (mission.latest("Load")["level"], mission.latest("Twice")["value"]) == ("critical", 50)

    api.patch(url, {"unit": "uW"})  # the same values with another label
    assert (get_references(), LimitOverride.objects.get().critical_low) == ({("Load", "uW")}, 25100)
    assert list_ongoing_alarms() == list_ongoing_alarms("derived") == []

    api.patch(url, {"name": "Amps", "unit": "A", "expression": "Volts / 10", "warning_low": 1})
    assert LimitOverride.objects.values_list("parameter", "unit").get() == ("Amps", "uW")
    assert (len(list_ongoing_alarms()), mission.latest("Amps")["level"]) == (1, "normal")
    assert "from 'uW' to 'A'" in list_ongoing_alarms("derived")[0]


def test_deleting_a_derived_parameter_suspends_its_dependants(mission, api, define):
    url = f"/api/v1/derived/{define('Power', 'Volts')['id']}/"
    mission.set(key_values=["Power"])
    api.delete(url)
    assert list_ongoing_alarms() == ["Dashboard card (Power): the parameter no longer exists"]


def test_a_derived_parameter_is_renamed_if_the_dictionary_defines_its_name(mission, define):
    define("Power", "Volts * Real", unit="W")
    post_resource(
        mission.api, "limits", satellite=1, parameter="Real", warning_high=0, reason="test"
    )
    post_resource(
        mission.api, "limits", satellite=1, parameter="Power", critical_high=50, reason="test"
    )
    define("More", "Power + Real")
    mission.assign(xtce().replace("Real", "Power"))
    definitions.follow_dictionaries()
    mission.volts(28)
    mission.packet(3, odd(real=2))
    latest = [mission.latest(name) for name in ("Power", "Power_derived", "More")]
    assert [(row["value"], row["level"]) for row in latest] == [
        (2, "warning"),
        (56, "critical"),
        (58, "normal"),
    ]


def erase_recorded_units():
    LimitOverride.objects.update(unit=None)
    Trend.objects.update(unit=None)
    Display.objects.update(units={})
    Satellite.objects.update(card_units={})
    DerivedParameter.objects.update(derived_input_units={})


def test_the_upgrade_records_units(mission, define, add_dependants):
    define("Power", "Volts", unit="W")
    add_dependants("Power")
    erase_recorded_units()
    record_units_after_upgrade()
    assert (get_references(), mission.alarms()) == ({("Power", "W")}, [])


def test_the_upgrade_suspends_an_override_from_before_a_unit_change(mission, add_dependants):
    add_dependants()
    mission.assign(build_dictionary(**MILLIVOLTS))
    LimitOverride.objects.update(critical_low=25.1)  # an earlier release did not convert it
    erase_recorded_units()
    record_units_after_upgrade()
    assert LimitOverride.objects.get().unit == "V"
    assert len(list_ongoing_alarms()) == 1
