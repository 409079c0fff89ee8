import lxml.html
import pytest

from apps.displays.models import Display
from apps.fleet.models import Satellite
from apps.fleet.services import save_satellite

ROUTE = "/api/v1/displays/"


def panel(kind, *names, satellite=1):
    return {"kind": kind, "series": [{"satellite": satellite, "parameter": n} for n in names]}


def test_a_display_is_private_until_shared_and_only_its_owner_changes_it(desk, api_as):
    owner, other = api_as("viewer"), api_as("operator")
    made = owner.post(ROUTE, {"name": "Power", "panels": [panel("plot", "Volts")]}).json()
    path = f"{ROUTE}{made['id']}/"
    assert made["panels"] == [panel("plot", "Volts") | {"title": "", "wide": False}]
    assert (other.get(path).status_code, other.get(ROUTE).json()["results"]) == (404, [])
    assert owner.put(path, made | {"shared": True}).json()["panels"] == made["panels"]
    assert other.get(path).json()["owner"] == "viewer"
    assert [other.patch(path, {"name": "x"}).status_code, other.delete(path).status_code] == [
        403
    ] * 2
    copy = other.post(f"{path}copy/").json()
    assert (copy["owner"], copy["shared"], copy["panels"]) == ("operator", False, made["panels"])
    assert desk.api.delete(path).status_code == 204


@pytest.mark.parametrize(
    "panels, cause",
    [
        ([panel("plot", "Nothing")], "has no parameter Nothing"),
        ([panel("gauges", "Text")], "only a Values panel can show it"),
        ([panel("values", "Volts", satellite=9)], "No satellite has the number 9"),
        ([panel("plot", *(f"Volts[{n}]" for n in range(9)))], "at most 8"),
        ([panel("values")] * 25, "no more than 24"),
        ([{"series": []}], "required"),
        ([panel("plot") | {"colour": 1}], "Unknown field"),
    ],
)
def test_a_bad_panel_is_refused_with_its_cause(desk, panels, cause):
    id = desk.api.post(ROUTE, {"name": "x"}).json()["id"]
    response = desk.api.patch(f"{ROUTE}{id}/", {"panels": panels})
    assert response.status_code == 400 and cause in str(response.json()["panels"])


def test_a_display_is_made_with_forms_alone(desk, pages_as, link):
    client = pages_as("viewer")
    save_satellite(None, None, {"number": 2, "name": "b", "link": link})
    Satellite.objects.update(dictionary=desk.dictionary)
    desk.volts(27, 25)
    client.post("/displays/", {"name": "Mine", "span_s": 900})
    display = Display.objects.get()

    def change(do, **fields):
        fields = {"do": do, "revision": Display.objects.get().revision} | fields
        return client.post(f"/displays/{display.id}/panels/", fields, follow=True).text

    def stored():
        return [
            (p["kind"], [name for _, name in p["series"]]) for p in Display.objects.get().panels
        ]

    change("new", kind="plot", satellites="1, 2", parameter="Volts")
    change("new", kind="values", satellites="1", parameter="Mode")
    change("add", panel=1, satellites="1", parameter="Volts")
    change("earlier", panel=1)
    change("drop 0", panel=0)
    change("set", panel=0, kind="gauges", title="Bus")
    assert "changed after you opened it" in change("remove", panel=0, revision=1)
    assert "has no parameter" in change("add", panel=0, satellites="1", parameter="Typo")
    assert "such as 1 2 3" in change("add", panel=0, satellites="one", parameter="Volts")
    client.post("/displays/add/?series=1:Mode", {"display": display.id, "kind": "values"})
    assert stored() == [("gauges", ["Volts"]), ("plot", ["Volts", "Volts"]), ("values", ["Mode"])]
    page = lxml.html.fromstring(client.get(display.get_absolute_url()).text)
    assert page.find_class("gauge")[0].text_content().split()[:4] == [
        "2426",
        "25V",
        "Volts",
        "warning",
    ]
    assert page.xpath("//*[@class='plot']/data/@value") == ["1:Volts", "2:Volts"]


def test_a_display_outlasts_a_lost_parameter_and_a_deleted_satellite(desk, pages_as, link):
    save_satellite(None, None, {"number": 2, "name": "b", "link": link})
    Satellite.objects.update(dictionary=desk.dictionary)
    panels = [panel("values", "Volts"), panel("plot", "Volts", satellite=2)]
    made = desk.api.post(ROUTE, {"name": "x", "shared": True, "panels": panels}).json()
    assert desk.api.delete("/api/v1/satellites/2/").status_code == 204
    desk.set(dictionary=None)
    page = pages_as("viewer").get(f"/displays/{made['id']}/").text
    assert "Its satellite has been deleted." in page and "Volts: No samples yet." in page
    changed = desk.api.patch(f"{ROUTE}{made['id']}/", {"panels": panels[:1]})
    assert changed.status_code == 200


def test_a_derived_parameter_shows_like_any_other(desk, pages_as):
    body = {"satellite": 1, "name": "Twice", "expression": "2 * Volts", "warning_low": 55}
    assert desk.api.post("/api/v1/derived/", body).status_code == 201
    desk.volts(28, 27, 26, 27)
    made = desk.api.post(ROUTE, {"name": "x", "panels": [panel("gauges", "Twice")]}).json()
    for path in f"/displays/{made['id']}/", "/satellites/1/values/?q=twice", "/health/":
        page = lxml.html.fromstring(pages_as("admin").get(path).text)
        shown = page.xpath("//a[contains(@class, 'gauge')] | //tr[td/a = 'Twice']")[0]
        assert {"54", "warning", "stale"} <= set(shown.text_content().split()), path
    [line] = desk.api.get("/api/v1/plot/", {"series": "1:Twice"}).json()["series"]
    assert (line["values"], line["limits"][0]["low"]) == ([56, 54, 52, 54], 55)
