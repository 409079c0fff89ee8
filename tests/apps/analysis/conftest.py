import itertools
from collections import defaultdict

import pytest

from apps.telemetry.archiving.archive import Archive, Payload
from apps.traffic.models import Batch
from tests.dictionaries import cadu
from tests.mission import EPOCH, Mission


@pytest.fixture
def mission(loop, api):
    return Mission(loop, api)


@pytest.fixture
def define(api):
    def post(name, expression, status=201, **more):
        body = {"satellite": 1, "name": name, "expression": expression, **more}
        response = api.post("/api/v1/derived/", body)
        assert response.status_code == status, response.json()
        return response.json()

    return post


@pytest.fixture
def bulk(mission):
    """Archives many packets at once, past the link: each is an APID, its data and its time."""

    def archive(packets):
        batch = Batch.objects.earliest("id")
        turn = Archive([batch.satellite_id])
        for apid, data, at in packets:
            content = cadu(apid, next(counts[apid]) % 2**14, at, data)
            turn.add(Payload(batch.id, batch.satellite_id, EPOCH + at, content))
        turn.write()

    counts = defaultdict(itertools.count)
    mission.packet(9, b"only for its batch")
    return archive
