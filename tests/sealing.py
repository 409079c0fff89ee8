"""The on-board side of protection, written from the manual without the code under test."""

import hmac
import struct

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

EPOCH = 1_577_836_800
CIPHERS = {"sm4-gcm": algorithms.SM4, "aes-gcm": algorithms.AES}


def seal(secret, key_id, counter, plain, cipher="sm4-gcm", way=0, satellite=1, kind=3):
    head = struct.pack(">BIH", key_id, counter, len(plain))
    nonce = struct.pack(">III", way, satellite, counter)
    encryptor = Cipher(CIPHERS[cipher](secret), modes.GCM(nonce)).encryptor()
    encryptor.authenticate_additional_data(head + bytes([kind]))
    return head + encryptor.update(plain) + encryptor.finalize() + encryptor.tag[:12]


def open_uplink(secret, sealed, cipher="sm4-gcm"):
    """Key id, counter, expiry as Unix time, and command."""
    key_id, counter, _ = struct.unpack_from(">BIH", sealed)
    plain = seal(secret, key_id, counter, sealed[7:-12], cipher, 1, kind=2)[7:-12]
    assert seal(secret, key_id, counter, plain, cipher, 1, kind=2) == sealed
    return key_id, counter, EPOCH + int.from_bytes(plain[:4]), plain[4:]


def mask(secret, way, message, satellite=1, rounds=(0, 1, 2, 3)):
    """Version 2, without the key id."""
    extracted = hmac.digest(b"mask2", secret, "sha256")
    round_key = hmac.digest(extracted, struct.pack(">IIB", way, satellite, 1), "sha256")
    left, right = message[: len(message) // 2], message[len(message) // 2 :]

    def encrypt_half(half, other_half, round_index):
        inputs = (bytes([block, round_index, len(message)]) + other_half for block in (0, 1))
        stream = b"".join(hmac.digest(round_key, data, "sha256") for data in inputs)
        return bytes(a ^ b for a, b in zip(half, stream, strict=False))

    for round_index in rounds:
        if round_index in (0, 2):
            left = encrypt_half(left, right, round_index)
        else:
            right = encrypt_half(right, left, round_index)
    return left + right


def unmask(secret, way, message, satellite=1):
    return mask(secret, way, message, satellite, (3, 2, 1, 0))


def xor(secret, way, message, satellite=1):
    """Mask version 1."""
    derived, block, stream = hmac.digest(b"mask", secret, "sha256"), b"", b""
    for n in 1, 2, 3:
        block = hmac.digest(derived, block + struct.pack(">IIB", way, satellite, n), "sha256")
        stream += block
    return bytes(a ^ b for a, b in zip(message, stream, strict=False))
