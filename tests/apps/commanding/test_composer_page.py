"""What the composer shows its sender, and what the approver is shown."""

import hashlib

import lxml.html
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from apps.commanding.models import Command


def text_of(response, id):
    element = lxml.html.fromstring(response.text).get_element_by_id(id)
    return " ".join(element.text_content().split())


@pytest.mark.parametrize(
    ("what", "typed", "missing"),
    [
        ("name=Resend", {}, "First, Size"),
        ("raw=1", {"source": "hex"}, "Payload"),
        ("raw=1", {"source": "file"}, "File"),
        ("upload=1", {"block_bytes": 100}, "File"),
    ],
)
def test_a_form_that_is_still_empty_shows_no_error(desk, pages_as, what, typed, missing):
    preview = pages_as("operator").post(
        f"/commands/preview/?satellite=1&{what}", typed | {"key": 1}
    )
    assert text_of(preview, "unfilled") == f"Still to fill in: {missing}"
    assert "error" not in preview.text


def test_with_no_scripts_the_preview_is_a_page_and_sends_nothing(desk, pages_as):
    def preview(**typed):
        form = {"key": 1, "preview": 1} | typed
        return pages_as("operator").post("/commands/new/?satellite=1&name=Set", form)

    shown = preview(**{"argument.Value": "258"})
    assert "00 01 02" in text_of(shown, "preview") and not Command.objects.exists()
    assert 'compact" open' not in shown.text and 'compact" open' in preview(blind="on").text
    assert "notice error" in preview(**{"argument.Value": "x"}).text


def test_the_command_stays_chosen_for_another_satellite(desk, pages_as, link):
    desk.post("satellites/", number=2, name="Twin", link=link.id, dictionary=desk.dictionary)
    pages, id = pages_as("operator"), desk.submit("Set", arguments={"Value": 7})
    first = pages.get(f"/commands/{id}/again/", follow=True)
    choice = lxml.html.fromstring(first.text).get_element_by_id("choice")
    second = pages.get("/commands/new/", dict(choice.form_values()) | {"to": "satellite:2"})
    form = second.context["form"]
    assert (form.target.number, form["argument.Value"].value()) == (2, "7")
    assert first.context["again"] and not second.context["again"]


def test_the_approver_sees_the_reason_the_alarms_and_the_values_that_matter(desk, pages_as):
    desk.set(approval="all")
    desk.volts(20, 20, 20, 19)
    form = {"key": 1, "justification": "The cells are <b>cold"}
    address = pages_as("operator").post("/commands/new/?satellite=1&name=Heat", form).url
    shown = text_of(pages_as("operator2").get(address), "command")
    for part in (
        "Why operator sends itThe cells are <b>cold",
        "a constraint does not hold now: Volts > 26",
        "Out of limits: Volts critical 19 V",
        "Voltsits constraint 19 V stale",
        "Mode ON",
    ):
        assert part in shown
    assert desk.get("commands/")[0]["justification"] == "The cells are <b>cold"


def test_another_reason_is_another_request(desk):
    def send(**more):
        return desk.post("commands/", key="k", satellite=1, name="Count", **more)

    assert send().json()["id"] == send(justification="").json()["id"]
    assert list(send(justification="Why").json()) == ["Idempotency-Key"]
    assert list(send(justification="x" * 1001).json()) == ["justification"]


def test_an_upload_shows_its_whole_file_even_when_resumed(desk, pages_as):
    content = bytes(range(30))
    file = {"name": "表 → a.bin", "size": 30, "sha256": hashlib.sha256(content).hexdigest()}
    form = {"file": SimpleUploadedFile(file["name"], content), "block_bytes": 10, "blind": "on"}
    pages, form["key"] = pages_as("operator"), 1
    preview = pages.post("/commands/preview/?satellite=1&upload=1", form)
    form["file"].seek(0)
    address = pages.post("/commands/new/?satellite=1&upload=1", form).url
    assert text_of(preview, "file") == text_of(pages.get(address), "file")
    assert file["sha256"] in text_of(preview, "file")
    [order] = desk.get("orders/")
    desk.receive()
    desk.post(f"orders/{order['id']}/cancel/")
    assert order["file"] == desk.post(f"orders/{order['id']}/resume/").json()["file"] == file
