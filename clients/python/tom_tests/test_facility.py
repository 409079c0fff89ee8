"""The facility in a real TOM, against a running demo. `make tom` runs these."""

import os
import sys
from datetime import UTC, datetime, timedelta

import offline
import requests
from django.conf import settings
from django.contrib.auth.models import User
from django.contrib.messages import get_messages
from django.core.exceptions import ValidationError
from django.test import TestCase, override_settings
from django.urls import reverse
from groundsys_client.tom import GroundsysFacility
from tom_observations.models import ObservationRecord
from tom_targets.models import Target

DEMO = settings.FACILITIES["groundsys"]
CREATE = reverse("tom_observations:create", args=["groundsys"])
# Only how long a failing test waits.
PATIENCE_S = 180


def as_admin(method, path, **body):
    headers = {"Authorization": f"Bearer {os.environ['ADMIN_TOKEN']}"}
    url = f"{DEMO['url']}/api/v1/{path}"
    response = requests.request(method, url, json=body or None, headers=headers, timeout=60)
    assert response.ok, response.text
    return response.json()


def number(record):
    return int(record.observation_id.removeprefix("groundsys-"))


def said(response):
    return " ".join(map(str, get_messages(response.wsgi_request)))


class FacilityTests(TestCase):
    def setUp(self):
        self.client.force_login(User.objects.create_superuser("astronomer"))
        self.target = Target.objects.create(name="Pole", type=Target.SIDEREAL, ra=270, dec=66)
        self.facility = GroundsysFacility()

    def tearDown(self):
        self.assertEqual(offline.attempts, [])

    def fields(self, **more):
        hidden = {"facility": "groundsys", "observation_type": "ToO", "target_id": self.target.id}
        return hidden | {"satellite": 2, "exposure_s": 30} | more

    def submit(self, **more):
        response = self.client.post(CREATE, self.fields(**more))
        self.assertEqual(
            response.status_code, 302, response.context and response.context["form"].errors
        )
        return ObservationRecord.objects.get(facility="groundsys")

    def errors(self, **more):
        return self.facility.get_form("ToO")(self.fields(**more)).errors

    def cancel(self, record):
        return said(self.client.get(reverse("tom_observations:cancel", args=[record.id])))

    def status(self, record):
        record.update_status()
        record.refresh_from_db()
        return record.status

    def test_an_attempt_to_leave_loopback_would_be_noticed(self):
        with self.assertRaises(PermissionError):
            sys.audit("socket.getaddrinfo", "elsewhere.invalid")  # only the event, and no look-up
        self.assertEqual(offline.attempts.pop(), "elsewhere.invalid")

    def test_the_page_shows_each_field(self):
        page = self.client.get(CREATE, {"target_id": self.target.id})
        for name in self.facility.get_form("ToO").base_fields:
            self.assertContains(page, f'name="{name}"')

    def test_a_request_is_submitted_planned_and_cancelled(self):
        start = (datetime.now(UTC) + timedelta(hours=5)).replace(second=0, microsecond=0)
        record = self.submit(
            window_start=f"{start:%Y-%m-%dT%H:%M}",
            urgency="high",
            visits=2,
            cadence_s=600,
            parameters='{"filter": "open"}',
            justification="It is fading.",
        )
        stored = as_admin("GET", f"too/{number(record)}/")
        expected = {"target_name": "Pole", "ra": 270, "dec": 66, "satellite": 2, "urgency": "high"}
        expected |= {"parameters": {"filter": "open"}, "justification": "It is fading."}
        self.assertEqual({name: stored[name] for name in expected}, expected)
        self.assertEqual(datetime.fromisoformat(stored["window_start"]), start)
        self.assertEqual((self.status(record), record.scheduled_start), ("submitted", None))
        self.assertEqual(record.url, f"{DEMO['url']}/too/{stored['id']}/")

        first, last = as_admin("POST", f"too/{stored['id']}/approve/")["slots"]
        self.assertEqual((self.status(record), record.terminal), ("approved", False))
        self.assertEqual(record.scheduled_start, datetime.fromisoformat(first["start"]))
        self.assertEqual(record.scheduled_end, datetime.fromisoformat(last["end"]))
        page = self.client.get(reverse("tom_observations:detail", args=[record.id]))
        self.assertContains(page, record.url)

        self.assertIn("Successfully cancelled", self.cancel(record))
        record.refresh_from_db()
        self.assertEqual(
            (record.status, record.terminal, record.failed), ("cancelled", True, False)
        )
        self.assertEqual(as_admin("GET", f"too/{stored['id']}/")["state"], "cancelled")

    def test_an_observed_request_has_no_data_and_cannot_be_cancelled(self):
        # Its command leaves at once, but the satellite has nothing to report for an hour.
        record = self.submit(window_start=(datetime.now(UTC) + timedelta(hours=1)).isoformat())
        as_admin("POST", f"too/{number(record)}/approve/")
        with self.facility.client() as client:
            client.wait(number(record), "uplinked", timeout_s=PATIENCE_S, poll_s=0.2)
        as_admin("POST", f"too/{number(record)}/observed/")
        self.assertEqual(self.facility.update_all_observation_statuses(), [])
        record.refresh_from_db()
        self.assertEqual((record.status, record.terminal), ("observed", True))
        self.assertEqual(self.facility.all_data_products(record), {"saved": [], "unsaved": []})
        self.assertIn("Unable to cancel", self.cancel(record))

    def test_a_refused_cancellation_shows_its_cause(self):
        record = self.submit()
        as_admin("POST", f"too/{number(record)}/reject/")
        self.assertIn("It is rejected.", self.cancel(record))

    def test_another_facilitys_record_with_the_same_number_is_left_alone(self):
        record = self.submit()
        other = ObservationRecord.objects.create(
            target=self.target, facility="other", observation_id=number(record), parameters={}
        )
        self.assertEqual(self.status(record), "submitted")
        other.refresh_from_db()
        self.assertEqual(other.status, "")

    def test_validating_shows_the_start_and_stores_nothing(self):
        before = as_admin("GET", "too/")["results"]
        page = self.client.post(CREATE, self.fields(validate="Validate"))
        self.assertContains(page, "it would start at")
        self.assertEqual(len(as_admin("GET", "too/")["results"]), len(before))
        self.assertFalse(ObservationRecord.objects.exists())

    def test_the_servers_cause_is_shown_at_its_field(self):
        payload = {"satellite": 2, "target_name": "Pole", "ra": 270, "dec": 66}
        self.assertEqual(self.facility.validate_observation(payload), {})
        causes = self.facility.validate_observation(payload | {"visits": 101})
        self.assertIn("100", causes["visits"][0])
        self.assertEqual(self.errors(visits=101)["visits"], causes["visits"])
        page = self.client.post(CREATE, self.fields(visits=101))
        self.assertContains(page, f"Visits: {causes['visits'][0]}")

    def test_a_non_sidereal_target_is_refused(self):
        comet = Target.objects.create(name="Comet", type=Target.NON_SIDEREAL)
        page = self.client.post(CREATE, self.fields(target_id=comet.id))
        self.assertContains(page, "Comet is not sidereal")
        self.assertFalse(ObservationRecord.objects.exists())

    def test_a_wrong_token_is_an_error_of_the_form(self):
        with override_settings(FACILITIES={"groundsys": DEMO | {"token": "gs_wrong"}}):
            self.assertIn("HTTP 401", self.errors()["__all__"][0])

    def test_a_used_quota_is_an_error_of_the_form(self):
        quota = as_admin("GET", "allowances/scientist/")["urgent"]
        self.addCleanup(as_admin, "PATCH", "allowances/scientist/", urgent=quota)
        as_admin("PATCH", "allowances/scientist/", urgent=0)
        self.assertIn("quota", self.errors(urgency="urgent")["urgency"][0])
        page = self.client.post(CREATE, self.fields(urgency="urgent"))
        self.assertContains(page, "is used up")
        self.assertFalse(ObservationRecord.objects.exists())

    def test_a_mistyped_id_has_no_page_and_no_status(self):
        self.assertEqual(self.facility.get_observation_url("twelve"), "")
        with self.assertRaisesMessage(ValidationError, "such as groundsys-12"):
            self.facility.get_observation_status("twelve")
