import pytest

from apps.telemetry.importing import sieve
from tests.mission import Mission


@pytest.fixture
def mission(loop, api):
    return Mission(loop, api)


@pytest.fixture(params=["by column", "by packet"])
def either_decoder(request, monkeypatch):
    monkeypatch.setattr(sieve, "LEAST_FOR_COLUMNS", 1 if request.param == "by column" else 10**9)


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a few thousand packets fill many windows, blocks and slices."""
    monkeypatch.setattr("groundsys.protocol.packet_scanner.MARGIN_BYTES", 1000)
    monkeypatch.setattr("groundsys.protocol.packet_streams.PIECE_BYTES", 4096)
    monkeypatch.setattr("apps.telemetry.importing.running.WINDOW_BYTES", 8192)
    monkeypatch.setattr("apps.telemetry.importing.uploads.PART_BYTES", 5000)
    monkeypatch.setattr("apps.telemetry.blocks.extremes.SLICE", 16)
    monkeypatch.setattr("apps.telemetry.queries.imported.MAX_OPENED", 2)
    monkeypatch.setattr(sieve, "MAX_PACKETS", 100)
    monkeypatch.setattr(sieve, "MAX_RECORDS", 100)
