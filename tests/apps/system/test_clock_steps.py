"""Steps of the ground clock, on injected wall and monotonic clocks."""

import threading
from datetime import timedelta
from types import SimpleNamespace

import pytest
from celery import Celery
from django.db import connection
from django.utils import timezone

from apps.fleet import ground_clock
from apps.fleet.models import ClockStep
from apps.system import tasks
from apps.telemetry.models import Alarm, ArchivedRecord
from apps.traffic.link.owner import Owner
from apps.traffic.link.transport import ReceivedDatagram
from apps.traffic.models import Batch
from groundsys.runtime import beat, host_clock
from tests import wire
from tests.desk import desk

__all__ = ["desk"]
HOUR_S = 3600


class FakeHost:
    """The clocks of one boot. Its wall clock is the loop's."""

    def __init__(self, loop, monkeypatch):
        self.loop, self.offset_s, self.boot_id = loop, 0, "first boot"
        monkeypatch.setattr(host_clock, "read_monotonic", lambda: loop.now() - self.offset_s)
        monkeypatch.setattr(host_clock, "read_offset", lambda: self.offset_s)
        monkeypatch.setattr(host_clock, "get_boot_id", lambda: self.boot_id)
        monkeypatch.setattr(ground_clock, "_step_detector", host_clock.StepDetector())
        ground_clock.register_host()

    def set_clock(self, step_s):
        self.offset_s += step_s
        self.loop.ahead += step_s

    def step_clock(self, step_s):
        self.set_clock(step_s)
        ground_clock.check_clock()
        self.loop.restart()


@pytest.fixture
def host(desk, monkeypatch):
    desk.set(onboard_hold_s=1800)
    return FakeHost(desk.loop, monkeypatch)


def submit_raw_command(desk, **fields):
    response = desk.post("commands/", satellite=1, payload="01", blind=True, **fields)
    assert response.status_code == 201, response.json()
    return response.json()["id"]


def get_alarm_texts():
    alarms = Alarm.objects.filter(kind="ground_clock").order_by("id")
    return list(alarms.values_list("text", flat=True))


@pytest.mark.parametrize("step_s", [-HOUR_S, HOUR_S])
def test_the_link_thread_sends_a_receipt_a_heartbeat_and_a_command(desk, host, link, step_s):
    owner = Owner(link, threading.Event(), lambda: None)
    transport, sent = owner._transport, []
    transport.socket, transport.configure = desk.loop.transport.socket, lambda _: None
    transport.send = lambda departures: sent.extend(wire.Sent(raw) for raw, *_ in departures)
    owner._locked_connection = connection.connection
    owner._load_clock_and_engine()

    def create_arrivals(number):
        raw = wire.datagram(wire.downlink(number, 1, wire.packet(0, 2, number, b"x")))
        return [ReceivedDatagram(raw, "127.0.0.1", True, transport.clock())]

    owner._process_arrivals(create_arrivals(1))
    sent.clear()
    host.set_clock(step_s)
    arrivals = create_arrivals(2)  # in the time base before the step
    submit_raw_command(desk, urgent=True)  # the request detects the step
    owner._process_arrivals(arrivals)
    desk.loop.ahead += 3.1
    owner._process_arrivals([])
    assert {datagram.type for datagram in sent} == {2, 3, 4, 5}
    batch = Batch.objects.get(direction="down")
    assert batch.state == "complete"
    assert abs(batch.last_packet_at - timezone.now()) < timedelta(minutes=5)
    assert get_alarm_texts() == [f"by {step_s:+d} s"]


@pytest.mark.parametrize("step_s", [-2 * HOUR_S, 2 * HOUR_S])
def test_a_default_expiry_keeps_its_duration_and_a_stated_expiry_its_time(desk, host, step_s):
    desk.set(approval="all")
    stated_expiry = desk.iso(HOUR_S)
    relative_id = submit_raw_command(desk)
    absolute_id = submit_raw_command(desk, expires_at=stated_expiry)
    host.step_clock(step_s)
    desk.loop.ahead += HOUR_S - 300
    assert desk.state(relative_id) == "pending_approval"
    assert desk.state(absolute_id) == ("expired" if step_s > 0 else "pending_approval")
    desk.loop.ahead += 600
    assert desk.state(relative_id) == "expired"


@pytest.mark.parametrize(("step_s", "resend_count"), [(-HOUR_S, 1), (HOUR_S, 0)])
def test_a_forward_step_may_have_used_up_onboard_hold_s(desk, host, step_s, resend_count):
    command_id = submit_raw_command(desk)
    [packet] = desk.air()
    host.step_clock(step_s)
    assert desk.loop.wait(100) == []
    assert len(desk.loop.wait(51)) == resend_count
    desk.loop.down(wire.receipt(packet.batch, "1"))
    assert desk.state(command_id) == "received"


def test_a_step_is_applied_once_by_several_processes_and_hosts(desk, host):
    desk.volts(28)
    began_at = Batch.objects.get().began_at
    host.boot_id = "other host"
    ground_clock.register_host()
    host.set_clock(-HOUR_S)
    for host.boot_id in "first boot", "first boot", "other host":
        ground_clock.synchronize_clock()  # as each process does when it starts
    assert Batch.objects.get().began_at == began_at - timedelta(hours=1)
    assert get_alarm_texts() == ["by -3600 s"]


def test_a_reboot_reveals_a_backward_step_and_its_correction_restores_the_times(desk, host):
    desk.volts(28)
    began_at = Batch.objects.get().began_at
    host.boot_id = "second boot"
    host.set_clock(-100 * HOUR_S)
    ground_clock.register_host()
    assert began_at - timedelta(hours=100) <= Batch.objects.get().began_at <= timezone.now()
    assert get_alarm_texts()[0].startswith("back by at least 3")
    downtime_s = 600
    host.step_clock(100 * HOUR_S + downtime_s)
    assert Batch.objects.get().began_at == began_at
    assert ClockStep.objects.get().is_reverted


@pytest.mark.parametrize("time_parameter", ["", "-"])
def test_new_values_are_the_latest_and_stated_times_are_never_changed(desk, host, time_parameter):
    desk.set(time_parameter=time_parameter)
    desk.volts(28, at=desk.now())
    first_time = ArchivedRecord.objects.get().time
    host.step_clock(-HOUR_S)
    desk.loop.ahead += 60
    desk.volts(21, 21, at=desk.now(HOUR_S))
    assert desk.latest("Volts")["value"] == 21
    assert ("limit", "raised") in desk.alarms("kind", "state")
    host.step_clock(HOUR_S)
    times = list(ArchivedRecord.objects.order_by("id").values_list("time", flat=True))
    assert times[0] == first_time
    assert timedelta(seconds=59) < times[1] - first_time < timedelta(minutes=5)


def test_retention_waits_until_the_step_is_acknowledged(desk, host, monkeypatch):
    started_tasks = []
    monkeypatch.setattr(tasks, "work_off", lambda _, task: started_tasks.append(task))
    host.step_clock(HOUR_S)
    tasks.prune_traffic()
    assert started_tasks == []
    desk.answer("acknowledge")
    tasks.prune_traffic()
    assert started_tasks == [tasks.prune_traffic]


def test_beat_keeps_its_period_after_a_backward_step(monkeypatch):
    clock = SimpleNamespace(now=timezone.now(), offset_s=0)
    monkeypatch.setattr(host_clock, "read_offset", lambda: clock.offset_s)
    app, sent_tasks = Celery(set_as_current=False, broker="memory://", fixups=[]), []
    app.now = lambda: clock.now
    app.conf.update(result_expires=None, beat_schedule={"a": {"task": "a", "schedule": 2}})
    scheduler = beat.Scheduler(app)
    scheduler.producer = None
    scheduler.apply_entry = lambda entry, producer: sent_tasks.append(entry.task)
    scheduler.tick()
    clock.now, clock.offset_s = clock.now - timedelta(hours=1), -HOUR_S
    for _ in range(9):
        scheduler.tick()
        clock.now += timedelta(seconds=1)
    assert len(sent_tasks) == 4


def test_the_offset_is_read_again_if_the_thread_was_preempted(monkeypatch):
    monotonic_times, wall_times = iter([10, 20, 20, 20]), iter([1020, 1020])
    monkeypatch.setattr(host_clock, "read_monotonic", lambda: next(monotonic_times))
    monkeypatch.setattr(host_clock, "time", SimpleNamespace(time=lambda: next(wall_times)))
    assert host_clock.read_offset() == 1000
