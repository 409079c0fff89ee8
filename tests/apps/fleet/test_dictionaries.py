"""Dialects, what changes between versions, and what an upgrade changed."""

import binascii
import re
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from apps.commanding.models import Command
from apps.dashboard.problems import problems
from apps.fleet.forms import SatelliteForm
from apps.fleet.models import Dictionary, Satellite
from apps.fleet.models.dictionary import load
from apps.system import upgrading
from groundsys.xtce import reader
from tests.desk import Desk
from tests.dictionaries import command, commands, crc, string, system

CASES = Path(__file__).parents[2] / "xtce" / "cases"
CALIBRATED, HEADLESS = (
    (CASES / f"{name}.xml").read_text() for name in ("cmd-calibrator", "base-header-dropped")
)


@pytest.fixture
def desk(loop, api, one_clock):
    return Desk(loop, api, CALIBRATED)


def preview(desk, **arguments):
    return desk.post("commands/preview/", satellite=1, name="Go", arguments=arguments).json()


def test_with_no_dialect_the_api_notes_it_and_rejects_the_command(desk):
    stored = desk.read(desk.dictionary, "dictionaries")
    assert (stored["dialect"], stored["dialect_is_chosen"]) == ("schema", False)
    assert "In Yamcs and COSMOS it runs from engineering to raw" in stored["notes"][0]["cause"]
    assert "depend on the dictionary's dialect" in preview(desk, Volts=20)["name"][0]

    chosen = desk.upload(CALIBRATED, dialect="yamcs").json()
    assert (chosen["dialect"], chosen["notes"]) == ("yamcs", [])
    desk.set(dictionary=chosen["id"])
    load.cache_clear()
    found = preview(desk, Volts=20)
    assert found["encoded"] == "00c8" and not any("dialect" in text for text in found["warnings"])
    assert "dialect" in desk.upload(CALIBRATED, dialect="other").json()


def test_a_version_in_use_never_changes_its_dialect(desk):
    made = desk.post(f"dictionaries/{desk.dictionary}/dialect/", dialect="yamcs").json()
    assert (made["version"], made["dialect"]) == (2, "yamcs")
    assert "none was chosen" in preview(desk, Volts=20)["name"][0]
    [go] = desk.api.get(f"/api/v1/dictionaries/{made['id']}/changes/").json()["commands"]
    assert go == {
        "name": "Go",
        "aspects": ["bytes"],
        "example": {"line": "Go Volts=10", "before": "0001", "after": "0064"},
    }
    back = desk.api.get(f"/api/v1/dictionaries/{desk.dictionary}/changes/", {"before": made["id"]})
    assert back.status_code == 200, back.json()
    assert back.json()["commands"][0]["aspects"] == ["bytes"]
    assert desk.api.get(f"/api/v1/dictionaries/{desk.dictionary}/changes/").status_code == 400


def test_the_upload_page_asks_only_where_it_matters(pages_as):
    def upload(text, **fields):
        file = SimpleUploadedFile("a.xml", text.encode())
        return pages.post("/dictionaries/new/", {"file": file, **fields}, follow=True)

    pages = pages_as("admin")
    asked = upload(CALIBRATED)
    assert "Which tool were these files written for?" in asked.text and "a.xml:" in asked.text
    address = asked.redirect_chain[0][0]
    assert "required" in pages.post(address, {}).text
    pages.post(address, {"dialect": "cosmos"})
    assert list(Dictionary.objects.values_list("version", "dialect")) == [(1, "cosmos")]
    for response in upload(HEADLESS), upload(CALIBRATED, dialect="schema"):
        assert "Assign this version" in response.text and "no dialect" not in response.text


def test_both_pages_that_assign_a_version_first_show_what_it_changes(desk, pages_as):
    pages, new = pages_as("admin"), desk.upload(CALIBRATED, dialect="yamcs").json()["id"]

    def assigned():
        return Satellite.objects.get().dictionary_id

    assert 'name="review"' in pages.get(f"/dictionaries/{new}/").text
    shown = pages.post(f"/dictionaries/{new}/assign/", {"satellites": [1], "review": 1}).text
    assert "other bytes" in shown and "0064" in shown and assigned() == desk.dictionary
    pages.post(f"/dictionaries/{new}/assign/", {"satellites": [1]})
    assert assigned() == new

    def save(page):
        form = SatelliteForm(instance=Satellite.objects.get())
        values = {field.name: field.value() for field in form if field.value() is not None}
        values["reviewed"] = re.search(r'name="reviewed" value="(\d*)"', page.text)[1]
        response = pages.post("/satellites/1/edit/", values | {"dictionary": desk.dictionary})
        assert response.status_code == 302 or not response.context["form"].errors
        return response

    page = save(pages.get("/satellites/1/edit/"))
    assert "other bytes" in page.text and assigned() == new
    assert save(page).status_code == 302 and assigned() == desk.dictionary


def test_the_approver_is_told_of_an_argument_that_is_not_sent(desk, pages_as):
    go = command("Go", "A B").replace('<ArgumentRefEntry argumentRef="B"/>', "")
    desk.assign(system(more=commands(go, A=8, B=8)), approval="all")
    warning = "The argument B is in none of the bytes that are sent."
    assert f"Go: {warning}" in preview(desk, A=1, B=2)["warnings"]
    id = desk.submit("Go", arguments={"A": 1, "B": 2})
    assert desk.read(id)["warnings"] == [warning]
    assert warning in pages_as("operator").get(f"/commands/{id}/").text
    chinese = pages_as("operator").get(f"/commands/{id}/", headers={"Accept-Language": "zh-hans"})
    assert "参数 B" in chinese.text


def test_a_checksum_covers_the_count_and_length_that_are_filled_in(desk):
    header = '<FixedValueEntry binaryValue="1801c0000000"/>'
    desk.assign(
        system(more=commands(command("Go", "A Sum", first=header), A=8, Sum=crc())),
        fill_ccsds=True,
        approval="none",
    )
    for count in range(2):
        desk.submit("Go", arguments={"A": 7})
        body = bytes.fromhex(f"1801c00{count}000207")
        assert desk.receive() == body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2)


def test_the_composer_keeps_the_line_ends_of_a_default(desk, pages_as):
    text = system(more=commands(command("Go", "A"), A=string(4, r'initialValue="AT\r\n"')))
    desk.set(dictionary=desk.upload(text, dialect="schema").json()["id"])
    pages, query = pages_as("operator"), "?satellite=1&name=Go"
    fields = dict(
        re.findall(r'name="([\w.]+)" value="([^"]*)"', pages.get(f"/commands/new/{query}").text)
    )
    assert fields["argument.A"] == "AT␍␊"
    pages.post(f"/commands/new/{query}", fields)
    assert bytes(Command.objects.get().encoded) == b"AT\r\n"


def test_after_the_upgrade_the_admin_is_told_and_wrong_bytes_do_not_leave(
    desk, pages_as, monkeypatch
):
    text = HEADLESS.replace(
        "</MetaCommandSet>", command("Noop") + command("Same", "Level_T") + "</MetaCommandSet>"
    )
    with monkeypatch.context() as earlier:
        earlier.setattr(reader, "read", lambda files, *_, **__: reader.read_as_first_release(files))
        id = desk.assign(text, approval="all")
        pending = desk.submit("Go", arguments={"Level": 5})
        desk.set(approval="none")
        queued = desk.submit("Go", arguments={"Level": 5})
        same = desk.submit("Same", arguments={"Level_T": 6})
    assert desk.read(queued)["encoded"] == "05"
    Dictionary.objects.update(reencoded=None)
    Command.objects.update(cautions=None)
    load.cache_clear()

    for _ in range(2):
        upgrading.finish()
    assert [desk.state(one) for one in (pending, queued, same)] == ["cancelled", "failed", "queued"]
    assert "before an upgrade" in desk.read(queued)["reason"]
    assert desk.receive() == b"\6"
    assert [
        (row["name"], row["aspects"], row["example"])
        for row in desk.read(id, "dictionaries")["reencoded"]
    ] == [
        ("Go", ["bytes"], {"line": "Go Level=1", "before": "01", "after": "18380901"}),
        ("Noop", ["unusable"], None),
    ]
    fresh = desk.submit("Go", arguments={"Level": 5})
    upgrading.finish()
    assert desk.receive().hex() == "18380905" and desk.state(fresh) == "received"

    def told():
        return [one.url for one in problems([]) if "encode differently" in one.text]

    assert (
        told() == [f"/dictionaries/{id}/"] and "18380901" in pages_as("admin").get(told()[0]).text
    )
    assert desk.post(f"dictionaries/{id}/acknowledge/").json()["reencoded_seen"] and told() == []
