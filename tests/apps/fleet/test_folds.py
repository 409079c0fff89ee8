"""The satellite form asks for little, and folds the rest."""

import lxml.html
import pytest

from apps.fleet.key_values import key_values, mode_parameter
from apps.fleet.models import Satellite, setting_names
from apps.fleet.services import save_link
from tests.mission import Mission

FIELDS = "//main//div[@data-field]"


def in_view(response):
    folded = "ancestor::details[not(@open)]"
    return lxml.html.fromstring(response.text).xpath(f"{FIELDS}[not({folded})]/@data-field")


def test_a_new_satellite_needs_two_fields_and_has_all_the_others(link, pages_as):
    response = pages_as("admin").get("/satellites/new/")
    assert in_view(response) == ["number", "name"] and "Changed:" not in response.text
    every = lxml.html.fromstring(response.text).xpath(f"{FIELDS}/@data-field")
    assert sorted(every) == sorted(setting_names(Satellite))


def test_a_choice_of_links_and_a_terminals_address_are_not_folded(link, pages_as):
    save_link(None, None, {"name": "T", "kind": "terminal", "device": "/dev/ttyS9"})
    response = pages_as("admin").get("/satellites/new/")
    assert in_view(response) == ["number", "name", "link", "terminal_address"]


def test_a_fold_names_what_is_changed_and_opens_on_an_error(satellite, pages_as):
    admin = pages_as("admin")
    page = lxml.html.fromstring(admin.get("/satellites/1/edit/").text)
    assert page.xpath("//summary/small/text()") == [
        "Changed: second person's approval",
        "Changed: on-board hold",
    ]
    values = dict(page.xpath("//form[@novalidate]")[0].form_values())
    response = admin.post("/satellites/1/edit/", values | {"key_overlap_s": "-1"})
    assert in_view(response) == ["number", "name", "protection", "mask", "key_overlap_s"]


def test_the_card_has_defaults_that_an_admin_can_replace(loop, api):
    mission = Mission(loop, api)
    satellite = Satellite.objects.get()
    assert (key_values(satellite), mode_parameter(satellite)) == (["Volts"], "Mode")
    mission.set(key_values=["Real", "Big"], mode_parameter="Severity")
    satellite.refresh_from_db()
    assert (key_values(satellite), mode_parameter(satellite)) == (["Real", "Big"], "Severity")


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("key_values", ["Volts", "Amps"], "has no single value Amps"),
        ("key_values", ["Text"], "Text is not a number"),
        ("key_values", ["Volts"] * 5, "no more than 4"),
        ("mode_parameter", "State", "has no single value State"),
    ],
)
def test_a_wrong_choice_for_the_card_is_refused(loop, api, field, value, cause):
    Mission(loop, api)
    assert cause in api.patch("/api/v1/satellites/1/", {field: value}).json()[field][0]
