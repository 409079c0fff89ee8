import struct
from datetime import timedelta

import pytest
from django.utils import timezone

from apps.commanding import driver
from apps.science import intake, too
from apps.science.plan import checking
from groundsys.simulator.demo import DICTIONARY, SCIENCE, nominal_orbit
from tests.desk import Desk

# At the ecliptic's pole, so far from the Sun and the Moon on any day, and never behind the Earth
# from the first satellite's made-up orbit.
TARGET = {"satellite": 1, "target_name": "NGC 6543", "ra": 269.64, "dec": 66.63}


class Observatory(Desk):
    """Satellite 1 with the demo's dictionary and mappings."""

    def change(self, path, method="patch", **body):
        response = getattr(self.api, method)(f"/api/v1/{path}", body)
        assert response.status_code == 200, response.json()

    def ask(self, route="too/", by=None, **fields):
        return self.post(route, by or self.scientist, **TARGET | fields)

    def request(self, **fields):
        response = self.ask(**fields)
        assert response.status_code == 201, response.json()
        return response.json()["id"]

    def approved(self, **fields):
        id = self.request(**fields)
        assert self.post(f"too/{id}/approve/", self.operator).json()["state"] == "approved"
        return id

    def settle(self):
        while intake.turn() + driver.turn() + checking.turn() + too.follow_all():
            pass

    def plan(self, by=None):
        self.settle()
        return (by or self.operator).get("/api/v1/satellites/1/plan/").json()["results"]

    def steps(self, id):
        self.settle()
        history = self.scientist.get(f"/api/v1/too/{id}/").json()["history"]
        return [step["state"] for step in history]

    def report(self, id):
        self.packet(0x0800 | 500, struct.pack(">Q", id))


@pytest.fixture
def site(loop, api, api_as, one_clock, monkeypatch):
    # The link turns only when a test turns it. On a busy machine it must not seem to have died.
    monkeypatch.setattr("apps.fleet.models.status.OWNER_SILENCE", timedelta(minutes=1))
    site = Observatory(loop, api, DICTIONARY.read_text())
    site.scientist, site.operator = api_as("scientist"), api_as("operator")
    site.set(approval="critical", fill_ccsds=True, handshake_valid_s=86_400)
    site.post("handshakes/", satellite=1)
    site.receive()
    site.change("satellites/1/science/", **SCIENCE | {"cancel_command": ""})
    site.change("satellites/1/orbit/", "put", elements=nominal_orbit(1, timezone.now()).decode())
    return site
