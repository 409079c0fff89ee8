import pytest

from apps.accounts.models import AuditEntry
from apps.fleet.models import Link
from tests import wire

NEW_LINK = {"name": "Miyun", "bind_port": 9000, "peer_port": 9001}


def test_the_defaults_are_the_protocols(api):
    link = api.post("/api/v1/links/", NEW_LINK).json()
    expected = {"kind": "udp", "bind_host": "127.0.0.1", "local_id": 0xAAAA, "peer_id": 0x0101}
    expected |= {"heartbeat_s": 60, "ack_wait_s": 2, "ack_retries": 5, "max_messages_per_s": 50}
    assert link == link | expected | {"state": "unknown"}
    satellite = api.post(
        "/api/v1/satellites/", {"number": 2**32 - 1, "name": "x", "link": link["id"]}
    )
    expected = {"interval_s": 3, "receive_wait_s": 30, "receipt_wait_s": 150, "max_rounds": 5}
    expected |= {"batch_hold_s": 1800, "onboard_hold_s": None, "handshake_valid_s": 600}
    assert satellite.json() == satellite.json() | expected | {"first_sequence": 1}
    assert api.get("/api/v1/satellites/4294967295/").status_code == 200


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("name", "Huairou"),
        ("name", "a\0b"),
        ("bind_port", 70_000),
        ("bind_host", "10.0.0.256"),
        ("peer_host", "localhost:9001"),
        ("peer_host", "0.0.0.0"),
        ("peer_port", 9000),
        ("local_id", 0x10000),
        ("local_id", 10**400),
        ("count_bytes", 3),
        ("time_zone", "../../etc/passwd"),
        ("heartbeat_s", 0),
        ("heartbeat_s", "nan"),
        ("ack_wait_s", 10**400),
        ("max_messages_per_s", "inf"),
        ("kind", "pigeon"),
        ("heartbeat", 5),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_link_setting_is_refused_by_name(link, api, field, value):
    response = api.post("/api/v1/links/", NEW_LINK | {field: value})
    assert (response.status_code, list(response.json())) == (400, [field])


@pytest.mark.parametrize(
    ("field", "value"),
    [("number", 1), ("number", 2**32), ("link", 10**30), ("first_sequence", 2), ("max_rounds", 0)],
)
def test_a_bad_satellite_setting_is_refused_by_name(satellite, api, field, value):
    body = {"number": 2, "name": "x", "link": satellite.link_id, field: value}
    response = api.post("/api/v1/satellites/", body)
    assert (response.status_code, list(response.json())) == (400, [field])


@pytest.mark.parametrize(
    "body",
    [b"{", b"[]", b"null", rb'{"kind": "\ud800"}', b"\xff", b"[" * 100_000, b" " * 3_000_000],
    ids=len,
)
def test_a_body_that_is_no_object_gets_400(api, body):
    assert api.post("/api/v1/links/", body, content_type="application/json").status_code == 400


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_windows_saves_it(api, encoding):
    body = '{"name": "怀柔",\r\n"bind_port": 1, "peer_port": 2}'.encode(encoding)
    assert (
        api.post("/api/v1/links/", body, content_type="application/json").json()["name"] == "怀柔"
    )


def test_two_links_cannot_share_a_port(link, api):
    body = NEW_LINK | {"bind_host": "0.0.0.0", "bind_port": link.bind_port}
    assert "Huairou" in api.post("/api/v1/links/", body).json()["bind_port"][0]


def test_what_was_read_can_be_put_back_and_only_changes_are_audited(link, api):
    url = f"/api/v1/links/{link.id}/"
    assert api.put(url, api.get(url).json() | {"ack_retries": 9}).status_code == 200
    entry = AuditEntry.objects.get(action="link.update")
    assert (entry.user.username, entry.changes) == ("admin", [("ack_retries", 5, 9)])


def test_only_what_has_no_traffic_can_be_deleted_or_renumbered(loop, link, api):
    loop.down(wire.packet(0, 1, 1, b"x"))
    assert api.delete(f"/api/v1/links/{link.id}/").status_code == 400
    assert api.delete("/api/v1/satellites/1/").status_code == 400
    assert api.patch("/api/v1/satellites/1/", {"number": 5}).status_code == 400
    spare = api.post("/api/v1/links/", NEW_LINK).json()["id"]
    api.post("/api/v1/satellites/", {"number": 2, "name": "x", "link": spare})
    assert api.patch("/api/v1/satellites/2/", {"number": 3}).status_code == 200
    assert api.delete("/api/v1/satellites/3/").status_code == 204
    assert api.delete(f"/api/v1/links/{spare}/").status_code == 204


def test_a_link_that_has_only_heartbeats_and_rejects_can_be_deleted(loop, link, api):
    loop.turn(b"noise")
    api.delete("/api/v1/satellites/1/")
    assert api.delete(f"/api/v1/links/{link.id}/").status_code == 204


def test_the_forms_take_their_own_defaults_and_hex_numbers(pages_as):
    pages = pages_as("admin")

    def submit(path, **typed):
        shown = {field.name: field.value() for field in pages.get(path).context["form"]}
        shown = {name: "" if value is None else value for name, value in shown.items()}
        return pages.post(path, shown | typed, follow=True)

    submit("/links/new/", **NEW_LINK, peer_id="0x0202")
    assert Link.objects.values_list("local_id", "peer_id").get() == (0xAAAA, 0x0202)
    assert (
        submit("/satellites/new/", number="0x10", name="x").request["PATH_INFO"]
        == "/satellites/16/"
    )
    assert list(submit("/satellites/16/edit/", interval_s="-1").context["form"].errors) == [
        "interval_s"
    ]
