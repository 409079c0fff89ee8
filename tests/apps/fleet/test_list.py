"""The list of satellites loads only the columns that it shows."""

from django.db import connection
from django.test.utils import CaptureQueriesContext

from apps.fleet.models import Dictionary, Group, Satellite, SatelliteStatus
from apps.fleet.services import save_group, save_satellite


def test_a_further_satellite_costs_no_further_query(satellite, pages_as):
    def load():
        with CaptureQueriesContext(connection) as queries:
            return viewer.get("/satellites/").text, len(queries)

    viewer = pages_as("viewer")
    group = save_group(None, Group(), {"name": "All", "satellites": [satellite]})
    load()
    before = load()[1]

    second = save_satellite(None, None, {"number": 0, "name": "SVOM", "link": satellite.link})
    group.satellites.add(second)
    counts = {"parameters": 0, "containers": 0, "commands": 0}
    dictionary = Dictionary.objects.create(name="Bus", version=3, notes=[], **counts)
    Satellite.objects.update(dictionary=dictionary)
    SatelliteStatus.objects.update(down_packets=8, down_lost=1, up_packets=4, up_lost=1)

    text, after = load()
    assert after == before
    for shown in "#0 SVOM, #1 GECAM", "Huairou", "Bus v3", "12.5%", "25.0%":
        assert shown in text
