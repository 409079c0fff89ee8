from pathlib import Path as File

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.protocol import protection
from groundsys.protocol.keys import Key, KeyRing
from groundsys.protocol.protection import Counters, Path, Signed, Way
from tests import sealing

SECRET = bytes(range(16))
KEY, DOWN, UP = Key(7, SECRET), Path(Way.DOWN, 1), Path(Way.UP, 1)


def test_the_sm4_gcm_vector_of_rfc_8998():
    secret = bytes.fromhex("0123456789ABCDEFFEDCBA9876543210")
    nonce = bytes.fromhex("00001234567800000000ABCD")
    associated = bytes.fromhex("FEEDFACEDEADBEEFFEEDFACEDEADBEEFABADDAD2")
    plain = bytes.fromhex("".join(digit * 16 for digit in "ABCDEFEA"))
    assert protection.encrypt("sm4-gcm", secret, nonce, associated, plain).hex().upper() == (
        "17F399F08C67D5EE19D0DC9969C4BB7D5FD46FD3756489069157B282BB200735"
        "D82710CA5C22F0CCFA7CBF93D496AC15A56834CBCF98C397B4024A2691233B8D"
        "83DE3541E4C2B58177E065A9"
    )


@pytest.mark.parametrize("cipher", sealing.CIPHERS)
def test_any_change_to_a_sealed_payload_or_its_setting_is_refused(cipher):
    sealed, ring = sealing.seal(SECRET, 7, 9, b"hello", cipher), KeyRing([KEY])
    assert protection.seal(cipher, KEY, DOWN, 9, 3, b"hello") == sealed
    assert protection.unseal(cipher, ring, DOWN, 3, sealed, 0) == (KEY, 9, b"hello")
    number, size = int.from_bytes(sealed), len(sealed)
    altered = [(number ^ 1 << bit).to_bytes(size) for bit in range(8 * size)]
    cases = [
        (DOWN, 3, raw) for raw in [*altered, *(sealed[:n] for n in range(size)), sealed + b"0"]
    ]
    for case in [*cases, (UP, 3, sealed), (Path(Way.DOWN, 2), 3, sealed), (DOWN, 1, sealed)]:
        with pytest.raises(ProtocolError):
            protection.unseal(cipher, ring, *case, 0)


def test_a_counter_is_good_once_and_only_near_the_last_64():
    counters = Counters(range(100, 226, 2))
    counters.accept(1)
    counters.accept(101)
    for replay in 101, 224, 99:
        with pytest.raises(ProtocolError, match="replay"):
            counters.accept(replay)


def test_keys_take_turns_with_an_overlap_and_a_revoked_one_leaves_a_hole():
    keys = [Key(1, b"a", 0), Key(2, b"b", 100), Key(3, None, 200), Key(4, b"d", 300, 400)]
    ring = KeyRing(keys, overlap_s=10)
    sending = [ring.for_sending(now) for now in (-1, 99, 100, 200, 300, 400)]
    assert [key and key.id for key in sending] == [None, 1, 2, None, 4, None]
    times = (1, 109), (1, 110), (2, 90), (2, 89), (3, 250)
    assert [bool(ring.for_receiving(*case)) for case in times] == [True, False, True, False, False]
    assert (ring.runs_out_at(5), ring.next_start(250)) == (200, 300)
    assert "b'a'" not in repr(keys)


def test_a_signature_covers_every_field():
    private = bytes(range(32))
    signed = protection.sign(private, content := Signed(1, 2, 3, b"go"))
    public = protection.public_key(private)
    assert protection.verify(public, signed) == content
    for at in range(len(signed)):
        with pytest.raises(ProtocolError):
            protection.verify(public, signed[:at] + bytes([signed[at] ^ 1]) + signed[at + 1 :])


@pytest.mark.parametrize(("version", "reference"), [(1, sealing.xor), (2, sealing.mask)])
def test_each_mask_version_matches_the_manual_for_every_length(version, reference):
    key = Key(7, SECRET, mask_version=version)
    for length in range(70):
        message = bytes(range(length))
        masked = protection.mask(key, UP, message)
        assert masked == b"\7" + reference(SECRET, 1, message)
        assert protection.unmask(KeyRing([key]), UP, masked, 0) == message


def test_a_known_message_does_not_reveal_the_key_stream_of_another():
    known_mask = protection.mask(KEY, DOWN, bytes(69))[1:]
    for index in range(69):
        message = bytes(index) + b"\1" + bytes(68 - index)
        masked = protection.mask(KEY, DOWN, message)[1:]
        assert sum(a == b for a, b in zip(masked, known_mask, strict=True)) < 6


def test_the_manuals_worked_examples_are_right():
    manual = "".join((File(__file__).parents[2] / "docs" / "protection.md").read_text().split())
    plain, private = bytes.fromhex("0d1cfd10 dead"), bytes(range(32))
    examples = [
        *(sealing.seal(SECRET, 7, 220_000_000, plain, c, 1, kind=2) for c in sealing.CIPHERS),
        sealing.seal(SECRET, 7, 5, b"\xbe\xef"),
        b"\7" + sealing.xor(SECRET, 1, bytes.fromhex("800080 5a5a")),
        b"\7" + sealing.mask(SECRET, 1, bytes.fromhex("800080 5a5a")),
        protection.public_key(private),
        protection.sign(private, Signed(1, 220_000_000, 220_003_600, b"\xde\xad")),
    ]
    assert [example.hex() for example in examples if example.hex() not in manual] == []
