import json

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.protocol import protection
from groundsys.protocol.protection import Signed
from groundsys.simulator.channel import ChannelSettings
from groundsys.simulator.satellite import Schedule
from groundsys.simulator.security import read_keys
from groundsys.simulator.space import Scenario, Space
from tests import sealing, wire

SECRET, PRIVATE, NOW = bytes(range(16)), bytes(range(32)), sealing.EPOCH + 1000
KEYS = {
    "satellites": {1: {"protection": "SM4-GCM", "keys": [{"key_id": 7, "secret": SECRET.hex()}]}},
    "groups": [
        {"number": 5, "public_key": protection.public_key(PRIVATE).hex(), "satellites": [1, 2]}
    ],
}


def obeyed(*uplinks):
    """By satellites 1 to 3, after these were sent to satellite 1."""
    keys = read_keys(json.dumps(KEYS).encode("utf-16"))
    space = Space(
        Scenario(channel=ChannelSettings(loss=0), schedule=Schedule(0, 0), keys=keys), NOW
    )
    for batch, payload in enumerate(uplinks):
        parts = range(0, len(payload), 67)
        for n, at in enumerate(parts, 1):
            space.up.send(1, wire.packet(batch, len(parts), n, payload[at : at + 67], 2), NOW)
    space.fly(NOW + 61)
    return [sorted(satellite.uplinks) for satellite in space.satellites.values()]


def sealed(counter, command, expiry=2000, secret=SECRET):
    return sealing.seal(secret, 7, counter, expiry.to_bytes(4) + command, way=1, kind=2)


def test_a_protected_satellite_obeys_only_what_is_sealed_fresh_and_in_time():
    refused = b"clear", sealed(1, b"a"), sealed(2, b"late", 1060), sealed(3, b"x", secret=bytes(16))
    assert obeyed(sealed(1, b"a"), *refused, sealed(4, b"b")) == [[b"a", b"b"], [], []]


def test_a_signed_command_is_passed_on_within_the_group_and_runs_once():
    good = protection.sign(PRIVATE, Signed(5, 1, 2000, b"go"))
    late = protection.sign(PRIVATE, Signed(5, 2, 1060, b"late"))
    forged = protection.sign(bytes(32), Signed(5, 3, 2000, b"forged"))
    uplinks = (sealed(n, payload) for n, payload in enumerate([good, good, late, forged]))
    assert obeyed(*uplinks) == [[b"go"], [b"go"], []]


def test_a_satellite_checks_for_itself_what_another_passes_on():
    second = Space(Scenario(keys=read_keys(json.dumps(KEYS).encode())), NOW).satellites[2]
    second.on_signed(protection.sign(bytes(32), Signed(5, 3, 2000, b"forged")), NOW)
    assert (list(second.uplinks), second.spacecraft.refused) == ([], 1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("0e0f", "0e", "satellite 1 is wrong"), ("key_id", "id", "lacks 'key_id'"), ("{", "", "JSON")],
)
def test_a_bad_file_of_keys_is_named_and_not_quoted(old, new, cause):
    with pytest.raises(ProtocolError, match=cause) as refusal:
        read_keys(json.dumps(KEYS).replace(old, new).encode())
    assert "0102" not in str(refusal.value)
