"""The three formats of protection: sealed payload, mask and signature."""

import hmac
import math
import struct
from bisect import insort
from collections.abc import Iterable
from enum import IntEnum, StrEnum
from functools import lru_cache
from typing import NamedTuple

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .keys import Key, KeyRing
from .short_message import MAX_BYTES

EPOCH_S = 1_577_836_800  # 2020
TAG_BYTES, EXPIRY_BYTES, SIGNATURE_BYTES = 12, 4, 64
REMEMBERED = 64
MASK_ROUNDS = range(4)
_SEALED_HEAD, _SIGNED_HEAD = struct.Struct(">BIH"), struct.Struct(">HII")
SEAL_OVERHEAD = _SEALED_HEAD.size + TAG_BYTES
SIGNATURE_OVERHEAD = _SIGNED_HEAD.size + SIGNATURE_BYTES


class Protection(StrEnum):
    """The cipher that seals a satellite's payloads, or none."""

    NONE = "none"
    SM4_GCM = "sm4-gcm"
    AES_GCM = "aes-gcm"


SECRET_BYTES = {Protection.NONE: (16, 32), Protection.SM4_GCM: (16,), Protection.AES_GCM: (16, 32)}


class Way(IntEnum):
    """A direction on the air: down from a satellite, or up to it."""

    DOWN = 0
    UP = 1


class Path(NamedTuple):
    """One direction to or from one satellite."""

    way: Way
    satellite: int

    def encode(self) -> bytes:
        return struct.pack(">II", *self)


class Opened(NamedTuple):
    """A sealed payload that proved authentic: its plaintext, key and counter."""

    key: Key
    counter: int
    plaintext: bytes


class Signed(NamedTuple):
    """What a signature covers: a command, its group, its counter and its expiry."""

    group: int
    counter: int
    expiry: int
    command: bytes


def next_counter(last: int, now: float) -> int:
    """The next seal counter. It follows the clock, so that a restored backup repeats no nonce."""
    return max(last + 1, int(now) - EPOCH_S)


def counter_after_restore(last: int, now: float) -> int:
    """Several batches in a second take the counter ahead of the clock, so it skips an hour."""
    return next_counter(last, now) + 3600


def expiry_of(at: float) -> int:
    return max(0, math.ceil(min(at - EPOCH_S, 2**32 - 1)))


def encrypt(cipher: str, secret: bytes, nonce: bytes, associated: bytes, plain: bytes) -> bytes:
    """The ciphertext, and then the tag's first 12 bytes."""
    encryptor = Cipher(_algorithm(cipher, secret), modes.GCM(nonce)).encryptor()
    encryptor.authenticate_additional_data(associated)
    return encryptor.update(plain) + encryptor.finalize() + encryptor.tag[:TAG_BYTES]


def seal(cipher: str, key: Key, path: Path, counter: int, kind: int, plain: bytes) -> bytes:
    assert key.secret
    head = _SEALED_HEAD.pack(key.id, counter, len(plain))
    return head + encrypt(
        cipher, key.secret, path.encode() + head[1:5], head + bytes([kind]), plain
    )


def unseal(cipher: str, ring: KeyRing, path: Path, kind: int, sealed: bytes, at: float) -> Opened:
    head = sealed[: _SEALED_HEAD.size]
    id, counter, length = _SEALED_HEAD.unpack(head.ljust(_SEALED_HEAD.size))
    if len(sealed) != length + SEAL_OVERHEAD:
        raise ProtocolError("forged", "it is not a sealed payload")
    key = _key(ring, id, at)
    assert key.secret
    mode = modes.GCM(path.encode() + head[1:5], sealed[-TAG_BYTES:], min_tag_length=TAG_BYTES)
    decryptor = Cipher(_algorithm(cipher, key.secret), mode).decryptor()
    decryptor.authenticate_additional_data(head + bytes([kind]))
    try:
        plain = decryptor.update(sealed[len(head) : -TAG_BYTES]) + decryptor.finalize()
    except InvalidTag:
        cause = gettext_noop("its tag is wrong: it is forged or altered, or key %(id)d differs")
        raise ProtocolError("forged", cause, id=id) from None
    return Opened(key, counter, plain)


class Counters:
    """The highest counters accepted under one key, kept so that a replay is refused."""

    def __init__(self, accepted: Iterable[int] = ()) -> None:
        self._accepted = sorted(accepted)[-REMEMBERED:]

    def accept(self, counter: int) -> None:
        accepted = self._accepted
        if counter in accepted or (len(accepted) == REMEMBERED and counter < accepted[0]):
            raise replayed(counter)
        insort(accepted, counter)
        del accepted[:-REMEMBERED]


def replayed(counter: int) -> ProtocolError:
    cause = gettext_noop("it is a replay: its counter, %(counter)d, is used or too old")
    return ProtocolError("replayed", cause, counter=counter)


def mask(key: Key, path: Path, message: bytes) -> bytes:
    return bytes([key.id]) + _apply_mask(key, path, message, MASK_ROUNDS)


def unmask(ring: KeyRing, path: Path, masked: bytes, at: float) -> bytes:
    if not masked:
        return b""
    return _apply_mask(_key(ring, masked[0], at), path, masked[1:], reversed(MASK_ROUNDS))


def public_key(private: bytes) -> bytes:
    return Ed25519PrivateKey.from_private_bytes(private).public_key().public_bytes_raw()


def sign(private: bytes, content: Signed) -> bytes:
    body = _SIGNED_HEAD.pack(*content[:3]) + content.command
    return body + Ed25519PrivateKey.from_private_bytes(private).sign(body)


def verify(public: bytes, payload: bytes) -> Signed:
    body, signature = payload[:-SIGNATURE_BYTES], payload[-SIGNATURE_BYTES:]
    try:
        Ed25519PublicKey.from_public_bytes(public).verify(signature, body)
        group, counter, expiry = _SIGNED_HEAD.unpack_from(body)
    except InvalidSignature, struct.error:
        raise ProtocolError("forged", "its signature is wrong") from None
    return Signed(group, counter, expiry, body[_SIGNED_HEAD.size :])


def _algorithm(cipher: str, secret: bytes) -> algorithms.AES | algorithms.SM4:
    return algorithms.SM4(secret) if cipher == Protection.SM4_GCM else algorithms.AES(secret)


def _key(ring: KeyRing, id: int, at: float) -> Key:
    if (key := ring.for_receiving(id, at)) is None:
        cause = gettext_noop("it names key %(id)d, which is unknown, revoked or out of its time")
        raise ProtocolError("key", cause, id=id)
    return key


def _apply_mask(key: Key, path: Path, message: bytes, rounds: Iterable[int]) -> bytes:
    """Mask or unmask `message`, depending on the order of `rounds`.

    Version 1 is an XOR with a constant key stream. Version 2 is a Feistel network: the key stream
    of each half is derived from the other half, so it needs no nonce and adds no byte.
    """
    if key.mask_version == 1:
        return _xor_bytes(message, _stream(key, path))
    round_key, middle = _derive_round_key(key, path), len(message) // 2
    halves = [message[:middle], message[middle:]]
    for round_index in rounds:
        target = round_index % 2
        round_input = bytes([round_index, len(message) % 256]) + halves[1 - target]
        # One half has at most 35 bytes, so it needs two SHA-256 blocks.
        key_stream = b"".join(
            hmac.digest(round_key, bytes([block_index]) + round_input, "sha256")
            for block_index in range(math.ceil(len(halves[target]) / 32))
        )
        halves[target] = _xor_bytes(halves[target], key_stream)
    return b"".join(halves)


def _xor_bytes(data: bytes, key_stream: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(data, key_stream, strict=False))


@lru_cache(maxsize=4096)
def _derive_round_key(key: Key, path: Path) -> bytes:
    assert key.secret
    return HKDF(SHA256(), 32, salt=b"mask2", info=path.encode()).derive(key.secret)


@lru_cache(maxsize=4096)
def _stream(key: Key, path: Path) -> bytes:
    assert key.secret
    return HKDF(SHA256(), MAX_BYTES - 1, salt=b"mask", info=path.encode()).derive(key.secret)
