"""A user who is limited to some satellites. `test_routes` holds the limit on every route."""

import pytest
from django.core.exceptions import PermissionDenied
from django.db import connection
from django.db.models import Count
from django.http import StreamingHttpResponse
from django.test import Client, RequestFactory

from apps.accounts import scope
from apps.accounts.models import AuditEntry, User
from apps.accounts.scope import rewriting, rules
from apps.accounts.scope.middleware import in_users_scope
from apps.accounts.services import create_token, limit_user, update_user
from apps.commanding.models import Command
from apps.fleet.models import Satellite
from apps.fleet.services import save_satellite
from apps.science import webhooks
from apps.telemetry.models import Delivery
from apps.traffic.models import Datagram
from groundsys.database.statements import execute
from groundsys.web.export import csv_response
from tests import hiding, wire


@pytest.fixture
def other(link, satellite):
    values = {"number": 2, "name": "Secret", "link": link, "approval": "all"}
    return save_satellite(None, None, values)


@pytest.fixture
def partner(other, user, api_as):
    """An operator who has only the first satellite."""
    limit_user(None, user("operator"), [1])
    return api_as("operator")


def test_every_table_has_a_rule_that_postgresql_takes(satellite):
    tables = set(connection.introspection.table_names(include_views=True)) - {"django_migrations"}
    assert tables == set(rules.models_by_table())
    assert [table for table in tables if rules.rule_of(table) is None] == []
    with scope.within(frozenset([satellite.id])):
        counts = {table: execute(f"SELECT count(*) FROM {table}")[0][0] for table in tables}
    assert (counts["fleet_satellite"], counts["fleet_link"]) == (1, 1)


def test_a_table_with_no_rule_is_refused(monkeypatch):
    monkeypatch.setitem(rewriting._limited_tables(), "system_pruning", None)
    with pytest.raises(rewriting.Disallowed, match="no line in"):
        rewriting.limited("SELECT 'new' FROM system_pruning", frozenset([1]))


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT name FROM fleet_satellite",
        'SELECT "s".name FROM "fleet_satellite" "s" ORDER BY 1 FOR UPDATE OF "s"',
        "select FLEET_SATELLITE.name from FLEET_SATELLITE -- it's\n where name <> 'fleet_link'",
        "SELECT s.name FROM fleet_link l, fleet_satellite AS s WHERE l.id = s.link_id",
        "WITH a AS (SELECT * FROM fleet_satellite) SELECT name FROM a UNION SELECT name FROM a",
        "SELECT fleet_satellite.name FROM fleet_satellite JOIN fleet_link ON true "
        "FOR NO KEY UPDATE OF fleet_link, fleet_satellite",
        "UPDATE fleet_satellite SET held = true RETURNING name",
        "UPDATE fleet_satellite s SET held = (SELECT true WHERE true) WHERE held OR true "
        "RETURNING name",
        "WITH a AS (UPDATE fleet_satellite SET held = true WHERE true RETURNING *) "
        "SELECT name FROM a",
        "DELETE FROM fleet_satellitestatus USING fleet_link RETURNING 'GECAM'",
    ],
)
def test_a_raw_statement_meets_only_our_rows(statement, satellite, other):
    with scope.within(frozenset([satellite.id])):
        assert execute(statement) == [("GECAM",)]
        assert not Satellite.objects.filter(id=other.id).update(held=True)
    assert not Satellite.objects.get(id=other.id).held


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT name FROM public.fleet_satellite",
        "TABLE fleet_satellite",
        "TRUNCATE fleet_satellite",
        "COPY fleet_satellite TO STDOUT",
        "DELETE FROM commanding_stack",
        "INSERT INTO shift_handover DEFAULT VALUES",
    ],
)
def test_a_statement_that_is_not_understood_or_not_allowed_is_refused(statement):
    with scope.within(frozenset()), pytest.raises(PermissionDenied):
        execute(statement)


def test_counts_and_locks_work_in_a_scope(satellite, other, link):
    with scope.within(frozenset([satellite.id])):
        assert type(link).objects.annotate(count=Count("satellites")).get().count == 1
        locking = Satellite.objects.select_related("link").select_for_update(of=["self"])
        assert locking.get() == satellite
    locked = execute("SELECT number FROM fleet_satellite WHERE xmax::text <> '0'")
    assert (1,) in locked and "LockRows" in locking.explain()


@pytest.mark.parametrize("is_async", [False, True])
def test_a_download_stays_in_the_scope_after_its_view_has_returned(is_async, partner, user):
    def names():
        yield from Satellite.objects.values_list("name")

    def view(request):
        if is_async:
            return csv_response("a.csv", ["name"], names())
        return StreamingHttpResponse(name for (name,) in names())

    request = RequestFactory().get("/")
    request.user = user("operator")
    text = hiding.body_of(in_users_scope(view)(request)).decode()
    assert "GECAM" in text and "Secret" not in text


def test_a_token_and_a_login_together_widen_nothing(partner, user, pages_as):
    wide, narrow = (create_token(None, user(role), "x") for role in ("admin", "operator"))
    for role, token, path in ("operator", wide, "/"), ("admin", narrow, "/api/v1/"):
        headers = {"Authorization": f"Bearer {token}"}
        text = pages_as(role).get(f"{path}satellites/", headers=headers).text
        assert "GECAM" in text and "Secret" not in text


def test_the_health_check_sees_every_link_without_a_login(link, monkeypatch):
    monkeypatch.setattr("apps.traffic.link.worker.is_running", lambda: True)
    execute("UPDATE fleet_linkstatus SET owner_alive_at = now() - interval '1 hour'")
    assert Client().get("/healthz").json() == {"status": "a link has no working owner"}


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("commands", {"payload": "01"}),
        ("commands/preview", {"payload": "01"}),
        ("handshakes", {}),
        ("limits", {"parameter": "Volts", "reason": "x"}),
        ("derived", {"name": "Twice", "expression": "2"}),
        ("logbook", {"text": "x"}),
    ],
)
def test_a_hidden_satellite_in_a_body_is_as_unknown_as_any(route, body, partner):
    hidden, unknown = (partner.post(f"/api/v1/{route}/", body | {"satellite": n}) for n in (2, 3))
    assert hidden.status_code == 400 and hidden.text == unknown.text.replace("3", "2")


def test_a_limited_operator_commands_their_satellite(partner, loop, api):
    assert partner.post("/api/v1/handshakes/", {"satellite": 1}).status_code == 201
    body = {"satellite": 1, "payload": "01", "blind": True}
    route = f"/api/v1/commands/{partner.post('/api/v1/commands/', body).json()['id']}/"
    assert Command.objects.get().uplink
    assert partner.post(f"{route}cancel/").json()["state"] == "cancelled"
    assert partner.get(route).json() == api.get(route).json()


def test_an_order_to_a_wider_group_is_seen_in_part_and_not_answered_in_part(partner, api, pages_as):
    group = api.post("/api/v1/groups/", {"name": "All", "satellites": [1, 2]}).json()["id"]
    route, body = f"/api/v1/groups/{group}/commands/", {"payload": "01"}
    assert partner.get(f"/api/v1/groups/{group}/").json()["satellites"] == [1]
    assert partner.post(route, body).status_code == 403 and not Command.objects.exists()
    order = f"/api/v1/orders/{api.post(route, body).json()['id']}/"
    [ours] = partner.get(order).json()["commands"]
    for action in "approve", "reject", "cancel":
        assert "concerns others" in partner.post(f"{order}{action}/").json()["detail"]
    assert not pages_as("operator").get("/commands/new/").context["groups"]
    assert partner.post(f"/api/v1/commands/{ours['id']}/cancel/").status_code == 200
    states = [command.state for command in Command.objects.order_by("satellite__number")]
    assert states == ["cancelled", "pending_approval"]


def test_a_datagram_shows_only_if_all_of_it_is_ours(other, loop, satellite):
    ours, theirs, ours_too = (
        wire.downlink(n, number, wire.packet(n, 1, 1, b"x"), wire.clock(0))
        for n, number in enumerate([1, 2, 1])
    )
    loop.turn(wire.datagram(ours, theirs), alone := wire.datagram(ours_too))
    assert Datagram.objects.filter(type=1).count() == 2
    with scope.within(frozenset([satellite.id])):
        assert [bytes(row.raw) for row in Datagram.objects.filter(type=1)] == [alone]


def test_a_note_needs_one_of_their_satellites(partner, pages_as):
    assert list(partner.post("/api/v1/logbook/", {"text": "x"}).json()) == ["satellite"]
    note = partner.post("/api/v1/logbook/", {"text": "x", "satellite": 1}).json()["id"]
    assert partner.patch(f"/api/v1/logbook/{note}/", {"satellite": None}).status_code == 400
    handing_over = {"text": "x", "satellite": 1, "hands_over": True}
    assert partner.post("/api/v1/logbook/", handing_over).status_code == 403
    page = pages_as("operator").post(f"/logbook/{note}/amend/", {"text": "y", "satellite": ""})
    assert "Choose one of your satellites" in page.text


def test_a_webhook_hears_only_of_its_owners_satellites(partner, user, satellite, other):
    for role in "operator", "viewer":
        webhooks.approve(user("admin"), webhooks.add(user(role), f"http://127.0.0.1:9/{role}"))
    for one in satellite, other:
        webhooks.tell_of_alert({"alert": one.number}, one.id)
        webhooks.tell_of_request(user("operator"), {"request": one.number}, one.id)
    told = Delivery.objects.filter(destination__address__endswith="operator").order_by("id")
    assert [row.content for row in told] == [{"alert": 1}, {"request": 1}]
    assert Delivery.objects.filter(destination__address__endswith="viewer").count() == 2


def test_an_admin_sets_and_lifts_a_limit_but_has_none(other, pages_as, user):
    admin = pages_as("admin")
    form = {"username": "guest", "role": "admin", "limited": 1, "satellites": [2]}
    assert "admin cannot be limited" in admin.post("/users/", form).text
    assert "Tick this too" in admin.post("/users/", form | {"limited": ""}).text
    admin.post("/users/", form | {"role": "viewer"})
    guest = User.objects.get(username="guest")
    assert guest.scope == {other.id}
    assert admin.get(f"/users/{guest.id}/").context["form"]["satellites"].value() == [2]
    admin.post(f"/users/{guest.id}/", {"role": "viewer", "is_active": 1})
    assert user("guest").scope is None
    changes = AuditEntry.objects.filter(action="user.limit").order_by("id")
    assert [entry.after["satellites"] for entry in changes] == [[2], "all"]


def test_saving_an_admins_page_keeps_the_limit_that_returns_with_a_demotion(
    partner, satellite, user, pages_as
):
    admin, id = user("admin"), user("operator").id
    update_user(admin, id, "admin", is_active=True)  # as single sign-on does
    saved = pages_as("admin").post(f"/users/{id}/", {"role": "admin", "is_active": 1})
    update_user(admin, id, "operator", is_active=True)
    assert saved.status_code == 302 and User.objects.get(id=id).scope == {satellite.id}
