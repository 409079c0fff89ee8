"""Notes are amended, and never erased."""

import pytest

from apps.shift.models import Note


def test_an_amended_note_keeps_all_that_it_said(satellite, api_as, pages_as):
    first, second = api_as("operator"), api_as("operator2")
    note = first.post("/api/v1/logbook/", {"text": "Heater is on"}).json()
    address = f"/api/v1/logbook/{note['id']}/"
    assert (note["author"], note["satellite"], note["amendments"]) == ("operator", None, [])
    assert second.patch(address, note).json() == note  # what was read can be sent back
    second.patch(address, {"text": "Heater is off"})
    note = first.patch(address, {"satellite": 1}).json()
    assert (note["text"], note["satellite"], note["author"]) == ("Heater is off", 1, "operator")
    assert [(one["by"], one["earlier_text"]) for one in note["amendments"]] == [
        ("operator2", "Heater is on"),
        ("operator", "Heater is off"),
    ]
    assert "Heater is on" in pages_as("viewer").get(f"/logbook/{note['id']}/").text
    admin = api_as("admin")
    assert admin.delete(address).status_code == 405
    assert admin.patch(address, {"text": " "}).status_code == 400
    assert list(admin.patch(address, {"hands_over": True}).json()) == ["hands_over"]
    assert admin.delete("/api/v1/satellites/1/").status_code == 400
    assert admin.get("/api/v1/logbook/?satellite=1&search=OFF").json()["results"] == [note]


@pytest.mark.parametrize(
    "body",
    [{"text": ""}, {"text": "a\0"}, {"text": "x" * 10_001}, {"satellite": 9}, {"title": "x"}],
    ids=lambda body: str(body)[:20],
)
def test_a_bad_note_is_refused_by_its_field(api, body):
    response = api.post("/api/v1/logbook/", {"text": "x"} | body)
    assert (response.status_code, list(response.json())) == (400, list(body))


def test_the_page_writes_once_and_loses_nothing_that_it_refuses(satellite, pages_as):
    pages = pages_as("operator")
    form = {"text": "One\r\n二", "satellite": 1, "key": "k", "next": "/timeline/"}
    assert [pages.post("/logbook/new/", form).url for _ in range(2)] == ["/timeline/"] * 2
    note = Note.objects.get()
    assert (note.text, note.satellite) == ("One\n二", satellite)
    for wrong in {"satellite": 9, "key": "new"}, {}:
        assert (
            "Kept words" in pages.post("/logbook/new/", form | {"text": "Kept words"} | wrong).text
        )
    pages.post(f"/logbook/{note.id}/amend/", form)
    assert Note.objects.count() == 1 and not note.amendments.exists()
