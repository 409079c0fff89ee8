from datetime import datetime

import pytest

from apps.commanding.models import Command
from apps.telemetry.archiving import intake, redecoding
from apps.traffic.models import Message
from tests import sealing, wire
from tests.dictionaries import cadu
from tests.mission import T0

NEXT = bytes(range(16, 32))


def payload(desk, data=b"go", **fields):
    response = desk.post("commands/", satellite=1, payload=data.hex(), **{"blind": True} | fields)
    assert response.status_code == 201, response.json()
    return response.json()


@pytest.mark.parametrize("cipher", sealing.CIPHERS)
def test_both_ways(desk, cipher):
    desk.set(protection=cipher)
    command = payload(desk, bytes(50))
    key_id, counter, expiry, plain = sealing.open_uplink(desk.secret, desk.receive(), cipher)
    assert (key_id, plain, command["packets"]) == (7, bytes(50), 2)
    assert 0 <= expiry - datetime.fromisoformat(command["expires_at"]).timestamp() < 1
    assert counter == pytest.approx(desk.now(), abs=600)
    desk.send(desk.telemetry(28, cipher=cipher))
    assert desk.history() == [28] and desk.get("batches/")[0]["authentication"] == "authentic"


def test_a_resend_after_a_restart_has_the_same_bytes_and_the_next_a_higher_counter(desk):
    payload(desk)
    [first] = desk.air()
    desk.loop.restart()
    [again] = desk.loop.wait(151)
    desk.loop.down(wire.receipt(first.batch, "1"))
    desk.loop.ahead -= 151  # as if the clock had been put back
    payload(desk)
    desk.loop.restart()
    desk.set(interval_s=0)
    desk.loop.ahead += 152
    assert again.data == first.data and desk.receive()[1:5] > first.data[1:5]


def test_what_is_forged_altered_replayed_or_clear_is_kept_and_yields_only_an_alarm(desk):
    good, altered = desk.telemetry(28), bytearray(desk.telemetry(20))
    altered[10] ^= 1
    clear = cadu(1, 0, T0, bytes([40, 0]))
    bad = [good, bytes(altered), desk.telemetry(20, secret=NEXT), desk.telemetry(20, 8), clear]
    for sent in good, *bad:
        desk.send(sent)
    batches = desk.get("batches/")[::-1][1:]
    assert [batch["payload"] for batch in batches] == [sent.hex() for sent in bad]
    verdicts = ["replayed", "forged", "forged", "key", "forged"]
    assert [(b["authentication"], b["plaintext"]) for b in batches] == [(v, None) for v in verdicts]
    desk.post("redecodings/", satellite=1)
    while redecoding.turn():
        pass
    assert desk.history() == [28] and desk.alarms("kind", "level") == [("forged", "critical")]


def test_it_is_checked_with_no_dictionary_too(desk):
    desk.set(dictionary=None)
    desk.send(b"clear")
    assert desk.raised() == [("forged", "critical", "raised")]


def test_a_key_that_comes_late_opens_what_waited_for_it(desk):
    began = desk.iso(5)
    desk.loop.ahead += 10
    desk.send(early := desk.telemetry(28, 8, NEXT))
    desk.send(early)
    desk.add_key(8, NEXT, valid_from=began)
    desk.post("redecodings/", satellite=1)
    while redecoding.turn():
        pass
    assert desk.history() == [28]
    assert [batch["authentication"] for batch in desk.get("batches/")] == ["replayed", "authentic"]


def test_a_key_change_with_messages_in_flight(desk):
    desk.add_key(8, NEXT, valid_from=desk.iso(5))
    payload(desk, bytes(300))
    payload(desk)
    old = desk.telemetry(27)
    desk.unseen += desk.loop.down(wire.packet(60, 2, 1, old[:20], kind=3, wanted=False))
    assert sealing.open_uplink(desk.secret, desk.receive())[::3] == (7, bytes(300))
    assert sealing.open_uplink(NEXT, desk.receive())[::3] == (8, b"go")
    desk.loop.down(wire.packet(60, 2, 2, old[20:], kind=3, wanted=False))
    desk.send(desk.telemetry(28, 8, NEXT))
    desk.send(desk.telemetry(29))
    desk.loop.ahead += 3600
    desk.send(desk.telemetry(30))
    assert sorted(desk.history()) == [27, 28, 29]


def test_with_no_valid_key_a_command_waits_and_leaves_when_one_begins(desk):
    desk.post(f"keys/{desk.key}/revoke/")
    assert (
        "no valid key"
        in desk.post("commands/preview/", satellite=1, payload="01").json()["warnings"][0]
    )
    id = payload(desk, blind=False)["id"]
    assert (
        desk.air() == [] and desk.read(id)["reason"] == "Waiting: the satellite has no valid key."
    )
    desk.add_key(8, NEXT, valid_from=desk.iso(100))
    assert desk.air() == []
    desk.unseen += desk.loop.wait(100)
    assert desk.receive() == b"ZZ"
    assert sealing.open_uplink(NEXT, desk.receive())[3] == b"go"


@pytest.mark.parametrize("change", ["protect", "mask", "revoke"])
def test_no_more_of_a_command_leaves_once_its_protection_is_too_weak(desk, change):
    desk.set(protection="sm4-gcm" if change == "revoke" else "none")
    id = payload(desk, bytes(300))["id"]
    assert [sent.type for sent in desk.loop.turn()] == [2]  # and it is not acknowledged
    if change == "revoke":
        desk.post(f"keys/{desk.key}/revoke/")
        desk.add_key(7, NEXT)
    else:
        desk.set(**{"mask": True} if change == "mask" else {"protection": "sm4-gcm"})
    assert desk.air() == [] and desk.state(id) == "cancelled"


def test_a_command_that_was_queued_in_the_clear_leaves_sealed(desk):
    desk.set(protection="none")
    payload(desk)
    full = payload(desk, bytes(8509))["id"]
    desk.set(protection="aes-gcm")
    assert sealing.open_uplink(desk.secret, desk.receive(), "aes-gcm")[3] == b"go"
    assert desk.state(full) == "cancelled"


def test_the_composer_counts_the_overhead(desk):
    def preview(size):
        return desk.post("commands/preview/", satellite=1, payload="00" * size).json()

    assert [(preview(n)["packets"], preview(n)["size"]) for n in (44, 45)] == [(1, 67), (2, 68)]
    desk.set(mask=True)
    assert (preview(44)["packets"], preview(44)["overhead"], preview(8359)["packets"]) == (
        2,
        23,
        127,
    )
    assert "1 bytes too long" in preview(8360)["payload"][0]


@pytest.mark.parametrize("protection", ["none", "sm4-gcm"])
def test_the_mask_covers_packets_and_receipts_alone_or_on_top(desk, protection, pages_as):
    def masked(message):
        return b"\7" + sealing.mask(desk.secret, 0, message)

    def unmasked(sent):
        assert len(sent.short_message) <= 70 and sent.short_message[0] == 7
        return sealing.unmask(desk.secret, 1, sent.short_message[1:])

    desk.set(mask=True, protection=protection)
    id = payload(desk, bytes(range(100)))["id"]
    packets = [unmasked(sent) for sent in desk.air()]
    data = b"".join(packet[3:] for packet in packets)
    assert len(packets[0]) == 69 and desk.state(id) == "sent"
    assert (data if protection == "none" else sealing.open_uplink(desk.secret, data)[3]) == bytes(
        range(100)
    )
    desk.loop.down(masked(wire.receipt(0, "11")))
    down = cadu(1, 0, T0, bytes([56, 0])) if protection == "none" else desk.telemetry(28)
    [receipt] = desk.loop.down(masked(wire.packet(9, 1, 1, down, kind=3)))
    intake.turn()
    assert unmasked(receipt) == wire.receipt(9, "1")
    assert (desk.state(id), desk.history()) == ("received", [28])
    assert "Masked" in pages_as("viewer").get(Message.objects.latest("id").get_absolute_url()).text


def test_a_message_under_an_unknown_mask_is_kept_and_can_be_replayed(desk):
    desk.set(mask=True, protection="none")
    began = desk.iso(-60)
    assert desk.loop.down(b"\x08" + sealing.mask(NEXT, 0, wire.packet(9, 1, 1, b"x"))) == []
    desk.add_key(8, NEXT, valid_from=began)
    desk.post(f"rejects/{desk.get('rejects/')[0]['id']}/replay/")
    assert desk.get("batches/")[0]["payload"] == b"x".hex()


def test_a_stack_waits_for_authentic_telemetry_unless_it_says_otherwise(desk):
    stack = desk.post(
        "stacks/", name="a", steps="Safe\nNote Text=a -> received\nNote Text=b"
    ).json()
    order = desk.post(f"stacks/{stack['id']}/run/", satellite=1, blind=True).json()
    assert list(Command.objects.order_by("id").values_list("wait_for", flat=True)) == [
        "executed",
        "received",
        "received",
    ]
    desk.receive()
    desk.send(sealing.seal(desk.secret, 7, 1, cadu(1, 0, desk.now(), bytes([56, 0]))))
    safe = cadu(1, 1, desk.now(1), bytes([56, 1]))
    desk.send(safe)
    assert desk.air() == []
    desk.send(sealing.seal(desk.secret, 7, 2, safe))
    assert desk.air() and desk.states(order)[0] == "executed"
    assert (
        "-> received"
        in desk.post("stacks/", name="b", steps="Note Text=a\nSafe").json()["steps"][0]
    )


def test_a_counter_is_too_old_only_if_64_higher_ones_came_before_it(desk):
    repaired, withheld = desk.telemetry(27), desk.telemetry(20)
    desk.set(mask=True)
    desk.loop.down(b"\x08" + sealing.mask(NEXT, 0, wire.packet(9, 1, 1, repaired, kind=3)))
    desk.add_key(8, NEXT, valid_from=desk.iso(1800))
    desk.set(mask=False)
    for _ in range(64):
        desk.send(desk.telemetry(28), decode=False)
    desk.send(withheld)
    assert desk.get("batches/")[0]["authentication"] == "replayed"
    desk.set(mask=True)
    desk.post(f"rejects/{desk.get('rejects/')[0]['id']}/replay/")
    intake.turn()
    assert set(desk.history()) == {27, 28}


def test_clear_text_from_a_sealed_and_masked_satellite_raises_the_alarm(desk):
    desk.set(mask=True)
    desk.send(b"clear")
    assert desk.raised() == [("forged", "critical", "raised")] and desk.get("rejects/")
