import json
import os
import shutil
import subprocess
import sys
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.db import connection
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from apps.dashboard.problems import problems
from apps.system import status
from apps.telemetry.archiving import summaries
from apps.telemetry.models import ArchivedRecord, Summary
from apps.traffic.models import Event, SetAside
from tests import wire
from tests.mission import T0, Mission


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_count_the_traffic_and_the_backlog(loop, api):
    api.patch(f"/api/v1/links/{loop.link.id}/", {"name": (name := 'a"\\ 北')})
    loop.down(wire.packet(1, 1, 1, b"x", wanted=False))
    found = metrics(api)
    assert found["groundsys_link_received_total", name] == 2  # with the heartbeat
    assert found["groundsys_backlog", "events"] == 2  # with the link's coming up
    assert found["groundsys_link_up", name] == found["groundsys_redis_up",] == 1
    assert found["groundsys_processes", "tasks"] == 0


def test_a_row_that_fails_a_task_is_shown_and_tried_later_and_the_rest_go_on(loop, api, pages_as):
    mission = Mission(loop, api)
    for hour in range(3):
        mission.volts(28, at=T0 + 3600 * hour)
    first = ArchivedRecord.objects.earliest("time")
    ArchivedRecord.objects.filter(id=first.id).update(values=b"\xc1")
    assert (summaries.refresh(), summaries.refresh()) == (3, 0)
    assert (
        f"summary {Summary.objects.get(stale=True).id}" in pages_as("viewer").get("/system/").text
    )
    assert "set-aside" in {problem.key for problem in problems([])}
    first.save()
    SetAside.objects.update(at=timezone.now() - timedelta(minutes=2))
    assert summaries.refresh() == 1 and not Summary.objects.filter(stale=True).exists()


def test_a_batch_that_cannot_even_be_archived_as_a_fault_holds_up_no_other(loop, api):
    mission = Mission(loop, api)
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute("ALTER TABLE telemetry_archivedrecord ADD CHECK (raw <> 'poison')")
    mission.send(b"poison", decode=False)
    mission.volts(28)
    assert mission.history() == [28] and metrics(api)["groundsys_set_aside",] == 1


def django(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_behind_an_https_proxy_the_deployment_check_is_clean():
    check = "-m", "django", "check", "--deploy", "--fail-level=WARNING"
    result = django(*check, GROUNDSYS_PUBLIC_URL="https://Ground.example.org/")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "name", ["GROUNDSYS_PUBLIC_URL", "GROUNDSYS_RETENTION_DAYS", "GROUNDSYS_LOG_FORMAT"]
)
def test_a_bad_variable_is_named_in_one_line(name):
    [line] = django("-m", "groundsys", "run", "tasks", **{name: "-1"}).stderr.splitlines()
    assert f"{name} must be" in line


def test_a_log_record_is_one_line_of_json():
    script = "import django, logging; django.setup(); logging.error('a\\nb', extra={'link': 7})"
    record = json.loads(django("-c", script, GROUNDSYS_LOG_FORMAT="JSON").stderr)
    assert (record["message"], record["level"], record["link"]) == ("a\nb", "ERROR", 7)


def test_the_health_check_names_a_full_disk(client, monkeypatch):
    monkeypatch.setattr(status.worker, "is_running", lambda: True)
    assert client.get("/healthz").status_code == 200
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=2**30, free=2**20))
    assert client.get("/healthz").json() == {"status": "the database's disk is full"}


def test_the_readiness_check_fails_while_nothing_is_decoded(loop, api, client, monkeypatch):
    def get_status():
        response = client.get("/readyz")
        return response.status_code, response.json()["status"]

    monkeypatch.setattr(status.worker, "is_running", lambda: True)
    mission = Mission(loop, api)
    assert get_status() == (
        503,
        "no process is working of these kinds: link, tasks, deliveries, beat",
    )
    monkeypatch.setattr(status, "missing_kinds", lambda _: [])
    mission.send(b"waiting", decode=False)
    assert get_status() == (200, "ready")
    Event.objects.update(at=timezone.now() - timedelta(minutes=1))
    assert get_status()[0] == 503 and "waited for decoding" in get_status()[1]
    assert client.get("/healthz").status_code == 200
    mission.volts(28)
    assert get_status() == (200, "ready")
    monkeypatch.setattr(status, "has_redis", lambda: False)
    assert get_status() == (503, "Redis is not available")


def test_tasks_that_find_no_database_log_one_line():
    script = (
        "import django; django.setup(); from groundsys.celery import app; "
        "from apps.traffic.tasks import prune_rejects as task; task.apply(); task.apply()"
    )
    [line] = django("-c", script, DATABASE_URL="postgresql://@127.0.0.1:1/none").stderr.splitlines()
    assert "tasks wait for the database" in line
