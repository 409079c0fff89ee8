"""One list of all that happened."""

import struct
from importlib import import_module

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from apps.accounts.models import AuditEntry
from apps.commanding.models import Command, Order
from apps.shift.models import Note
from tests.mission import T0


def told(desk, *fields, **query):
    """Oldest first."""
    rows = reversed(desk.get("timeline/", **query))
    return [tuple(row[name] for name in fields or ("kind", "text")) for row in rows]


@pytest.fixture
def second(desk, link):
    desk.post("satellites/", number=2, name="Other", link=link.id, approval="none")


@pytest.fixture
def eventful(desk, second):
    """A battery fails, and an operator answers. Gives the time before it."""
    start = timezone.now().isoformat()
    desk.loop.ahead += 1
    desk.volts(28, 20, 20)
    desk.fault(T0, 1)
    desk.answer("acknowledge", comment="seen")
    id = desk.submit("Note", arguments={"Text": "hi"}, justification="To test")
    desk.receive()
    assert desk.state(id) == "received"
    desk.volts(20, mode=1, count=5)
    desk.post("satellites/1/hold/", reason="Battery")
    desk.set(interval_s=5)
    desk.post("limits/", satellite=1, parameter="Volts", warning_low=19, reason="Old cells")
    desk.post("logbook/", text="电池 is low", satellite=1)
    desk.post("logbook/", text="All well", satellite=2)
    return start


def test_a_satellites_timeline_tells_all_that_happened_to_it(desk, eventful):
    rows = told(desk, "kind", "text", "state", "by", "detail", satellite=1, start=eventful)
    assert sorted(rows) == [
        ("alarm", "Acknowledged: On-board fault: battery (WARNING)", "", "admin", "seen"),
        ("alarm", "On-board fault: battery (WARNING)", "warning", None, ""),
        ("alarm", "Out of limits: Volts = 20 V", "critical", None, ""),
        ("command", "Note Text=hi", "received", None, ""),
        ("command", "Submitted: Note Text=hi", "", "admin", "To test"),
        ("event", "battery (WARNING)", "warning", None, ""),
        ("gap", "Missing space packets: 2", "", None, "APID 1, counts 3 to 4"),
        ("hold", "All uplink was held", "", "admin", "Battery"),
        ("mode", "Mode: ON → SAFE", "", None, ""),
        ("note", "电池 is low", "", "admin", ""),
        ("setting", "Settings changed: interval_s", "", "admin", "interval_s: 3.0 → 5.0"),
        (
            "setting",
            "The limits of Volts were overridden",
            "",
            "admin",
            "min_violations: 1; reason: Old cells; warning_low: 19.0",
        ),
    ]
    assert told(desk, satellite=2, start=eventful) == [("note", "All well")]
    assert told(desk, satellite=2, kind="link") == [("link", "Huairou came up")]
    assert [kind for kind, _ in told(desk, satellite=1, kind="note,mode")] == ["mode", "note"]
    assert {kind for kind, _ in told(desk, end=eventful)} == {"link", "setting"}


def test_pages_repeat_and_skip_nothing_even_where_times_are_equal(desk, eventful):
    at = timezone.now()
    for rows, field in (AuditEntry, "at"), (Note, "created_at"), (Order, "created_at"):
        rows.objects.update(**{field: at})
    whole, paged, address = desk.get("timeline/"), [], "/api/v1/timeline/?limit=2"
    while address:
        page = desk.api.get(address).json()
        paged, address = paged + page["results"], page["next"]
    times = [row["time"] for row in whole]
    assert len(whole) > 15 and paged == whole and times == sorted(times, reverse=True)


def test_it_reads_neither_records_nor_messages_nor_a_row_at_a_time(desk, eventful):
    def statements():
        with CaptureQueriesContext(connection) as captured:
            desk.get("timeline/")
        return [query["sql"] for query in captured]

    before = statements()
    for _ in range(3):
        desk.post(f"commands/{desk.submit('Count')}/cancel/")
        desk.post("logbook/", text="More", satellite=1)
    assert len(statements()) == len(before)
    assert not [sql for sql in before if "archivedrecord" in sql or "traffic_message" in sql]


def test_what_came_late_stands_where_it_was_learned(desk):
    start = timezone.now().isoformat()
    desk.volts(28)
    desk.volts(28, mode=1)
    [(time, happened_at)] = told(desk, "time", "happened_at", kind="mode", start=start)
    assert happened_at < start < time


def test_an_alarm_that_recovers_says_so(desk):
    desk.volts(20, 20, at=desk.now())
    desk.loop.ahead += 10
    desk.volts(28, 28, at=desk.now())
    assert told(desk, "text", kind="alarm")[1:] == [("Ended: Out of limits: Volts",)]


def test_an_order_of_many_parts_does_not_fill_the_page(desk, second):
    file = SimpleUploadedFile("table.bin", bytes(30))
    body = {"satellite": 1, "file": file, "block_bytes": 10, "blind": True}
    desk.api.post("/api/v1/uploads/", body, format="multipart")
    for _ in range(3):
        desk.receive()
    group = desk.post("groups/", name="All", satellites=[1, 2]).json()["id"]
    order = desk.post(f"groups/{group}/commands/", payload="01").json()["id"]
    desk.post(f"orders/{order}/cancel/")
    desk.read(order, "orders")
    assert Command.objects.filter(closed_at__isnull=False).count() == 5
    assert sorted(text for _, text in told(desk, kind="command")) == [
        "Submitted: raw payload → All",
        "Submitted: table.bin → #1 GECAM",
        "block 3 (table.bin → #1 GECAM)",
    ]
    assert told(desk, "state", kind="command", satellite=2) == [("",), ("cancelled",)]


def test_each_role_sees_only_what_its_own_pages_show(desk, api_as):
    desk.post("keys/", satellite=1)
    desk.post("destinations/", kind="email", address="duty@example.org")
    desk.post("satellites/1/plan/", start=desk.iso(100), end=desk.iso(200), note="Secret")

    def seen_by(role):
        text = api_as(role).get("/api/v1/timeline/").text
        return [word for word in ("key", "Secret", "duty@", "token") if word in text]

    assert [seen_by(role) for role in ("viewer", "operator", "admin")] == [
        [],
        ["Secret"],
        ["key", "Secret"],
    ]


@pytest.mark.parametrize(
    "query",
    [
        {"satellite": "9"},
        {"satellite": "x"},
        {"kind": "alarms"},
        {"start": "yesterday"},
        {"end": "2020-01-01T00:00Z", "start": "2021-01-01T00:00Z"},
        {"cursor": "2026-01-01T00:00Z,99,1"},
        {"cursor": "x"},
        {"limit": "0"},
        {"type": "note"},
    ],
    ids=str,
)
def test_a_bad_filter_is_refused_by_its_name(satellite, api, query):
    response = api.get("/api/v1/timeline/", query)
    assert (response.status_code, list(response.json())) == (400, list(query)[:1])


def test_an_upgrade_finds_the_satellite_of_each_older_action(desk, eventful):
    rows = AuditEntry.objects.order_by("id").values_list("action", "satellite_id")
    written = list(rows.all())
    AuditEntry.objects.update(satellite_id=None)
    migration = import_module("apps.shift.migrations.0002_satellites_of_old_actions").Migration
    with connection.cursor() as cursor:
        for statement in migration.operations[0].sql:
            cursor.execute(statement)
    assert list(rows.all()) == written and len({id for _, id in written}) == 3


def test_requests_and_bursts_are_told(site):
    id = site.approved(target_name="Crab")
    site.post(f"too/{id}/cancel/", site.scientist)
    assert sorted(told(site, "text", "state", "by", kind="request")) == [
        ("Crab", "cancelled", "scientist"),
        (f"Request {id} was approved", "", "operator"),
        ("Requested: Crab", "", "scientist"),
    ]
    site.packet(0x0800 | 400, struct.pack(">IHIiHH1000H", T0, 0, 0, 0, 150, 123, *range(1000)))
    site.settle()
    [alert] = site.get("alerts/")
    site.post(f"alerts/{alert['id']}/retract/", comment="A particle")
    assert sorted(told(site, "state", "detail", kind="burst", satellite=1)) == [
        ("", "A particle"),
        ("retracted", ""),
    ]
