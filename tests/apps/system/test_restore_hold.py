"""After a restore, nothing that the old system may have sent is sent again without a decision."""

import json

import pytest
from django.utils import timezone

from apps.accounts.models import AuditEntry
from apps.fleet.models import LinkStatus, Satellite
from apps.system import restoring
from groundsys.runtime.backup import JUST_RESTORED
from tests.desk import desk
from tests.observatory import site

__all__ = ["desk", "site"]


def restore_backup(desk):
    """Restore a backup that is only a moment old."""
    desk.set(onboard_hold_s=1800)
    LinkStatus.objects.update(owner_alive_at=timezone.now())
    Satellite.objects.update(held=True, hold_note=JUST_RESTORED)
    restoring.finish()


@pytest.fixture
def open_command(desk):
    command_id = desk.submit("Count")
    restore_backup(desk)
    return command_id


def test_the_release_is_refused_until_the_open_commands_are_stopped(desk, open_command, pages_as):
    response = desk.post("satellites/1/release/")
    assert response.status_code == 400 and "restored backup: 1" in response.json()["held"][0]
    page = pages_as("operator").post("/satellites/1/release/", follow=True)
    assert "Stop them before you release" in page.text
    assert Satellite.objects.get().held and desk.air() == []
    desk.post("satellites/1/stop-restored/")
    assert desk.post("satellites/1/release/").status_code == 204
    assert desk.air() == [] and desk.state(open_command) == "unconfirmed"


def test_new_commands_wait_until_the_satellite_has_forgotten_the_batch_numbers(desk):
    restore_backup(desk)
    desk.post("satellites/1/release/")
    command_id = desk.submit("Count")
    assert desk.air() == []
    desk.unseen += desk.loop.wait(1861)
    assert [packet.task for packet in desk.air()] == [command_id % 2**32]


def test_an_operator_who_knows_that_nothing_was_sent_can_resume(desk, open_command, pages_as):
    path = "satellites/1/resume-restored/"
    assert "reason" in desk.post(path).json()
    pages_as("operator").post(f"/{path}", {"reason": " "})
    assert Satellite.objects.get().held
    assert desk.post(path, reason="a planned move").status_code == 204
    desk.receive()
    assert desk.state(open_command) == "received"
    entry = AuditEntry.objects.get(action="satellite.resume_restored")
    assert entry.after == {"reason": "a planned move", "commands": 1}
    desk.post("satellites/1/hold/")
    assert "not held by a restore" in desk.post(path, reason="again").json()["held"][0]


def test_a_retry_with_a_key_that_the_backup_lacks_is_refused(desk):
    body = {"satellite": 1, "name": "Count", "blind": True}
    command_id = desk.post("commands/", key="before", **body).json()["id"]
    restore_backup(desk)
    assert desk.post("commands/", key="before", **body).json()["id"] == command_id
    assert "after a restore" in desk.post("commands/", key="lost", **body).json()["satellite"][0]


def test_a_request_for_an_event_before_the_restore_waits_for_review(site):
    def submit_request(**fields):
        return site.ask(urgency="urgent", **fields).json()["state"]

    def build_notice(age_s):
        return json.dumps(
            {"id": [str(age_s)], "ra": 270, "dec": 66, "trigger_time": site.iso(-age_s)}
        )

    site.change("allowances/scientist/", skips_review=True)
    restore_backup(site)
    assert submit_request() == "submitted"
    site.post("satellites/1/release/")
    site.loop.wait(1861)
    assert submit_request(notice=build_notice(age_s=2000)) == "submitted"
    assert submit_request(notice=build_notice(age_s=10)) == "approved"
