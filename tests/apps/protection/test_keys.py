import os

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from django.core import serializers

from apps.accounts.models import AuditEntry
from apps.fleet.models import Key
from apps.traffic.models import Uplink
from tests import sealing, wire


def test_a_generated_secret_is_shown_once_and_an_imported_one_never(desk, pages_as, caplog):
    made = desk.post("keys/", satellite=1, valid_from=desk.iso(60)).json()
    assert (made["key_id"], made["state"], len(made["secret"])) == (8, "scheduled", 32)
    imported = desk.post("keys/", satellite=1, secret=(third := "ab" * 16), valid_from=desk.iso(99))
    admin = pages_as("admin")
    refused = [
        desk.post("keys/", satellite=1, secret=third + "x"),
        desk.post("keys/", satellite=1, secret=third),
        admin.post("/keys/", {"satellite": 1, "secret": third, "key_id": 999}),
    ]
    pages = map(admin.get, ["/keys/", f"/keys/{made['id']}/", "/audit/", "/api/v1/keys/"])
    seen = "".join(response.text for response in [imported, *refused, *pages]) + caplog.text
    seen += serializers.serialize("json", AuditEntry.objects.all())
    seen += "".join(bytes(key.wrapped).hex() for key in Key.objects.all())
    assert [s for s in (made["secret"], third, desk.secret.hex()) if s in seen.lower()] == []
    assert Key.objects.count() == 3


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("key_id", 7),
        ("key_id", 256),
        ("secret", "00" * 32),
        ("valid_until", "2020-01-01T00:00Z"),
        ("valid_from", ""),
    ],
)
def test_a_key_that_cannot_work_is_refused(desk, field, value):
    assert list(desk.post("keys/", satellite=1, **{field: value} if value else {}).json()) == [
        field
    ]
    assert Key.objects.count() == 1


def test_the_last_key_is_warned_of_and_a_gap_counts(desk):
    desk.api.patch(f"/api/v1/keys/{desk.key}/", {"valid_until": desk.iso(15 * 86_400)})
    later = desk.add_key(8, bytes(16), valid_from=desk.iso(16 * 86_400))
    assert desk.raised() == []
    desk.loop.ahead += 2 * 86_400
    assert desk.raised() == [("keys", "warning", "raised")]
    desk.loop.ahead += 13.5 * 86_400
    assert desk.raised() == [("keys", "critical", "raised")]
    desk.api.patch(f"/api/v1/keys/{later}/", {"valid_from": desk.iso(-1)})
    assert desk.raised() == [("keys", "critical", "recovered")]


def test_without_the_master_key_nothing_leaves_and_no_new_one_is_made(desk, monkeypatch):
    id = desk.submit("Count")
    with monkeypatch.context() as patch:
        patch.setenv("GROUNDSYS_MASTER_KEY", os.urandom(32).hex())
        assert desk.air() == [] and desk.get("keys/")[0]["state"] == "unreadable"
        assert "Restore the master key" in desk.post("keys/", satellite=1).text
        assert desk.raised() == [("keys", "critical", "raised")]
    assert desk.raised() == [("keys", "critical", "recovered")]
    assert desk.receive() and desk.state(id) == "received"


def test_turning_protection_off_raises_an_alarm(desk):
    desk.set(protection="none")
    desk.raised()
    assert desk.alarms("kind") == [("approval",)] and "unsealed" in desk.get("alarms/")[0]["text"]


@pytest.fixture
def group(desk, link):
    same = {"name": "b", "link": link.id, "dictionary": desk.dictionary, "approval": "all"}
    desk.post("satellites/", number=2, **same)
    return desk.post("groups/", name="all", satellites=[1, 2]).json()["id"]


def test_a_constellation_command_is_signed_only_once_approved_and_not_held(desk, group, api_as):
    public = desk.post(f"groups/{group}/signing-key/", number=513).json()["public_key"]
    order = desk.post(f"groups/{group}/commands/", name="Count", via=1, blind=True).json()
    assert order["state"] == "pending_approval"  # as the strictest of the group has it
    desk.post("satellites/2/hold/")
    desk.post(f"orders/{order['id']}/approve/", api_as("operator"))
    assert desk.air() == [] and not Uplink.objects.exists()
    desk.post("satellites/2/release/")
    desk.loop.ahead += 3
    _, _, expiry, signed = sealing.open_uplink(desk.secret, desk.receive())
    Ed25519PublicKey.from_public_bytes(bytes.fromhex(public)).verify(signed[-64:], signed[:-64])
    assert signed[:2] + signed[6:-64] == b"\2\1" + (expiry - sealing.EPOCH).to_bytes(
        4
    ) + bytes.fromhex("1005C000000003")
    assert desk.api.delete(f"/api/v1/groups/{group}/").status_code == 400


def test_a_constellation_command_that_would_be_unsafe_is_refused(desk, group):
    def refusal(name="Count", via=1):
        return desk.post(f"groups/{group}/commands/", name=name, via=via).json()["via"][0]

    assert "signing key" in refusal()
    desk.post(f"groups/{group}/signing-key/", number=1)
    assert "through a protected satellite" in refusal(via=2)
    assert "constraints" in refusal("Heat")
    desk.set(uplink_framing="block")
    assert "needs other bytes" in refusal()


@pytest.mark.parametrize("change", ["hold", "revoke", "protect"])
def test_a_signed_command_under_way_is_stopped_by_what_would_have_refused_it(desk, group, change):
    desk.set(protection="none", interval_s=100)
    desk.api.patch("/api/v1/satellites/2/", {"approval": "none"})
    desk.post(f"groups/{group}/signing-key/", number=1)
    order = desk.post(f"groups/{group}/commands/", name="Count", via=1, blind=True).json()
    assert len(desk.air()) == 1
    if change == "hold":
        desk.post("satellites/2/hold/")
    elif change == "revoke":
        desk.api.delete(f"/api/v1/groups/{group}/signing-key/")
    else:
        desk.api.patch("/api/v1/satellites/2/", {"protection": "aes-gcm"})
    assert desk.states(order) == ["failed"] and desk.loop.wait(100) == []


def test_a_new_key_inherits_the_mask_version_and_both_versions_work_in_the_overlap(desk):
    desk.set(mask=True, protection="none")
    secrets = {key_id: bytes([key_id]) * 16 for key_id in (8, 9)}
    desk.add_key(8, secrets[8], valid_from=desk.iso(600), mask_version=1)
    desk.add_key(9, secrets[9], valid_from=desk.iso(1200))
    assert {key["key_id"]: key["mask_version"] for key in desk.get("keys/")} == {7: 2, 8: 1, 9: 1}
    desk.loop.down(b"\x07" + sealing.mask(desk.secret, 0, wire.packet(0, 2, 1, b"x")))
    desk.loop.down(b"\x08" + sealing.xor(secrets[8], 0, wire.packet(0, 2, 2, b"y")))
    assert [batch["state"] for batch in desk.get("batches/")] == ["complete"]
    assert desk.post("keys/", satellite=1, mask_version=3).json().keys() == {"mask_version"}
