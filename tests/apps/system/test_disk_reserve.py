"""The link's disk reserve, with a simulated free space. test_faults.py fills a real disk."""

import asyncio
import shutil
from types import SimpleNamespace

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import RequestFactory
from django.urls import resolve

from apps.system.body_limits import BodyLimits
from apps.telemetry.alarming import watchdog
from apps.telemetry.archiving import redecoding
from apps.telemetry.importing import folder, importer, jobs, storing
from apps.telemetry.models import Import, UploadedPart
from groundsys.database.statements import execute
from groundsys.runtime import backup, disk_reserve
from groundsys.runtime.disk_reserve import MIB, STEP_BYTES, DiskReserveError, get_disk_space
from groundsys.runtime.errors import Failure
from groundsys.web.bodies import QUESTION, BodyGate, Question
from tests.mission import T0, Mission
from tests.passes import import_file, power, upload

TOTAL_BYTES = 100_000 * MIB
PLENTY_BYTES = 50_000 * MIB
PACKET_COUNT = 2000
CONTENT = b"".join(power(index, T0 + index) for index in range(PACKET_COUNT))


@pytest.fixture
def disk(monkeypatch):
    """What `shutil.disk_usage` reports."""
    usage = SimpleNamespace(total=TOTAL_BYTES, free=PLENTY_BYTES)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    return usage


@pytest.fixture
def mission(loop, api):
    return Mission(loop, api)


@pytest.fixture
def fill_after_one_window(disk, monkeypatch):
    """Leave only the reserve as soon as an import has stored its first window."""
    monkeypatch.setattr("groundsys.protocol.packet_scanner.MARGIN_BYTES", 1000)
    monkeypatch.setattr("groundsys.protocol.packet_streams.PIECE_BYTES", 4096)
    monkeypatch.setattr("apps.telemetry.importing.running.WINDOW_BYTES", 8192)
    save_blocks = storing.save_blocks

    def save_and_fill(builder):
        save_blocks(builder)
        monkeypatch.setattr(storing, "save_blocks", save_blocks)
        set_available_bytes(disk, 0)

    monkeypatch.setattr(storing, "save_blocks", save_and_fill)


def set_available_bytes(disk, size_bytes):
    disk.free = get_disk_space().reserve_bytes + size_bytes


def test_the_reserve_includes_the_remaining_growth_of_the_wal(disk, monkeypatch):
    def get_reserve_mib(max_wal_mib, wal_mib, can_list_wal=True):
        results = iter([[(max_wal_mib * MIB, can_list_wal)], [(wal_mib * MIB,)]])
        return get_disk_space(lambda _: next(results)).reserve_bytes / MIB

    assert get_reserve_mib(2048, 48) == 1024 + 2000
    assert get_reserve_mib(2048, 3000) == 1024
    assert get_reserve_mib(2048, 48, can_list_wal=False) == 1024 + 2048
    disk.total = 300 * MIB
    assert get_reserve_mib(64, 16) == 64 + 48
    monkeypatch.setenv("GROUNDSYS_DISK_RESERVE_MB", "100")
    assert get_reserve_mib(64, 64) == 100


def test_a_database_user_without_pg_monitor_can_measure_the_disk():
    privileged_bytes = get_disk_space().reserve_bytes
    execute("CREATE ROLE unprivileged")
    execute("SET LOCAL ROLE unprivileged")
    assert get_disk_space().reserve_bytes > privileged_bytes


def test_an_upload_and_an_export_are_refused_but_a_downlink_is_stored(mission, disk, api, pages_as):
    set_available_bytes(disk, STEP_BYTES // 4)
    page = pages_as("operator").post(
        "/satellites/1/imports/new/", {"file": SimpleUploadedFile("pass.bin", CONTENT)}
    )
    export = api.get("/api/v1/satellites/1/export/?parameter=Volts")
    for response in upload(api, CONTENT), page, export:
        assert response.status_code == 507 and "not enough disk space" in response.text
    assert not Import.objects.exists() and not UploadedPart.objects.exists()
    mission.volts(28)
    assert mission.history() == [28]


def test_an_uploaded_import_pauses_and_resumes(mission, disk, api, pages_as, fill_after_one_window):
    path = f"/api/v1/imports/{upload(api, CONTENT).json()['id']}/"
    assert not importer.work()
    job = api.get(path).json()
    assert (job["state"], job["is_paused"]) == ("waiting", True)
    assert 0 < job["report"]["added"] < PACKET_COUNT
    assert "This is paused" in pages_as("viewer").get(Import.objects.get().get_absolute_url()).text
    disk.free = PLENTY_BYTES
    assert importer.work()
    job = api.get(path).json()
    assert (job["state"], job["is_paused"]) == ("done", False)
    assert (job["report"]["added"], job["report"]["repeats"]) == (PACKET_COUNT, 0)


def test_a_watched_file_stays_until_there_is_space(
    mission, disk, settings, tmp_path, monkeypatch, fill_after_one_window
):
    settings.IMPORT_DIR = tmp_path
    monkeypatch.setattr(folder, "SETTLE_S", 0)
    (tmp_path / "1").mkdir()
    (path := tmp_path / "1" / "pass.bin").write_bytes(CONTENT)
    assert not importer.work() and path.exists()
    with pytest.raises(DiskReserveError):
        jobs.import_file(Import.objects.get().satellite, path, jobs.Options())
    disk.free = PLENTY_BYTES
    assert importer.work() and (tmp_path / "1" / "done" / "pass.bin").exists()
    assert Import.objects.get().report["added"] == PACKET_COUNT


def test_an_undo_deletes_at_once_and_rewrites_duplicates_when_there_is_space(mission, disk, api):
    first_id = import_file(api, CONTENT)["id"]
    second_id = import_file(api, CONTENT[: len(CONTENT) // 2])["id"]
    set_available_bytes(disk, 0)
    job = api.post(f"/api/v1/imports/{first_id}/undo/").json()
    assert (job["state"], job["is_paused"]) == ("undoing", True)
    assert not Import.objects.get(id=first_id).blocks.exists()
    disk.free = PLENTY_BYTES
    importer.work()
    assert Import.objects.get(id=first_id).state == "undone"
    assert Import.objects.get(id=second_id).report["added"] == PACKET_COUNT // 2


def test_decoding_again_pauses_and_resumes(mission, disk, api, pages_as):
    mission.volts(28)
    set_available_bytes(disk, 0)
    job = api.post("/api/v1/redecodings/", {"satellite": 1}).json()
    assert job["is_paused"] and not redecoding.turn()
    assert "This is paused" in pages_as("viewer").get("/satellites/1/records/").text
    disk.free = PLENTY_BYTES
    assert redecoding.turn()
    assert api.get(f"/api/v1/redecodings/{job['id']}/").json()["state"] == "done"


def test_low_space_is_one_alarm_that_worsens_and_recovers(disk, api):
    def list_alarms_at(free_bytes):
        disk.free = free_bytes
        watchdog.sweep()
        alarms = api.get("/api/v1/alarms/").json()["results"]
        return [(alarm["kind"], alarm["level"], alarm["state"]) for alarm in alarms]

    space = get_disk_space()
    assert list_alarms_at(space.warning_bytes) == []
    assert list_alarms_at(space.warning_bytes - 1) == [("disk", "warning", "raised")]
    assert list_alarms_at(space.reserve_bytes) == [("disk", "critical", "raised")]
    assert list_alarms_at(space.warning_bytes) == [("disk", "critical", "raised")]
    assert list_alarms_at(PLENTY_BYTES) == [("disk", "critical", "recovered")]


def test_an_external_disk_is_unknown_unless_it_is_named(disk, api, pages_as, monkeypatch, tmp_path):
    disk.free = 0
    monkeypatch.setenv("DATABASE_URL", "postgresql://127.0.0.1:1/external")
    assert disk_reserve.has_bulk_space()
    assert "cannot be seen" in pages_as("viewer").get("/system/").text
    assert "groundsys_disk_known 0" in api.get("/metrics").text
    monkeypatch.setenv("GROUNDSYS_DATABASE_DISK", str(tmp_path))
    assert not disk_reserve.has_bulk_space()
    assert "groundsys_disk_known 1" in api.get("/metrics").text
    monkeypatch.setenv("GROUNDSYS_DATABASE_DISK", str(tmp_path / "missing"))
    with pytest.raises(Failure, match="GROUNDSYS_DATABASE_DISK must be a directory"):
        disk_reserve.validate_environment()


@pytest.mark.parametrize(
    "path, size_mib, expected_status",
    [
        ("/satellites/1/imports/new/", 10, 204),
        ("/satellites/1/imports/new/", 30, 507),
        ("/dictionaries/new/", 30, 507),
    ],
)
def test_a_large_body_is_refused_before_it_is_read(disk, user, path, size_mib, expected_status):
    set_available_bytes(disk, STEP_BYTES + 60 * MIB)
    request = RequestFactory().post(path)
    request.user, request.resolver_match = user("admin"), resolve(path)
    request.scope = {QUESTION: Question(size_mib * MIB)}
    response = BodyLimits(None).process_view(request, request.resolver_match.func, (), {})
    assert response.status_code == expected_status


def test_a_chunked_body_is_aborted_before_its_spool_file_uses_the_reserve(disk):
    async def application(scope, receive, send):
        if (question := scope.get(QUESTION)) is None:
            while (await receive())["type"] == "http.request":
                disk.free -= MIB
        elif question.disk_error:
            await send({"status": 507, "headers": []})
        else:
            question.most, question.min_free_bytes = 100 * MIB, 50 * MIB

    async def receive():
        return next(chunks, {"type": "http.disconnect"})

    async def send(message):
        messages.append(message)

    disk.free, messages = 70 * MIB, []
    chunks = iter([{"type": "http.request", "body": bytes(MIB), "more_body": True}] * 30)
    scope = {"headers": [(b"transfer-encoding", b"chunked")]}
    asyncio.run(BodyGate(application)(scope, receive, send))
    assert messages[0]["status"] == 507
    assert disk.free == 60 * MIB  # 10 MiB are spooled, and 10 MiB remain for the parser's copy


def test_a_backup_onto_the_databases_disk_stops_at_the_reserve(
    services, disk, tmp_path, monkeypatch
):
    server = backup.clients.look_at(services)._replace(tables=["fleet_satellite"])
    monkeypatch.setattr(backup.clients, "look_at", lambda _: server)
    set_available_bytes(disk, 0)
    with pytest.raises(Failure, match="link's reserve"):
        backup.write(services, tmp_path / "backup")
    assert list(tmp_path.iterdir()) == []
