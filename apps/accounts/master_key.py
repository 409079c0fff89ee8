"""Encrypts the secrets in the database, under a key that is kept outside it."""

import os
import re
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from groundsys.common import text_files
from groundsys.common.errors import ProtocolError
from groundsys.runtime.datadir import DataDirectory

NAME = "master_key"
_NONCE_BYTES = 12


def wrap(secret: bytes, purpose: str) -> bytes:
    """Decrypting needs the same `purpose`, so a secret copied to another row is useless."""
    if not os.environ.get("GROUNDSYS_MASTER_KEY") and _cipher() is None:
        with suppress(UnicodeError):
            DataDirectory.locate().secret(NAME)
    if (cipher := _cipher()) is None:
        raise ValidationError(_("The master key must be 64 hex digits."))
    nonce = os.urandom(_NONCE_BYTES)
    return nonce + cipher.encrypt(nonce, secret, purpose.encode())


def unwrap(wrapped: bytes, purpose: str) -> bytes | None:
    """Decrypt. None if the master key is missing, or is not the key that encrypted it."""
    if wrapped and (cipher := _cipher()):
        with suppress(InvalidTag):
            return cipher.decrypt(wrapped[:_NONCE_BYTES], wrapped[_NONCE_BYTES:], purpose.encode())
    return None


def _cipher() -> AESGCM | None:
    if not (text := os.environ.get("GROUNDSYS_MASTER_KEY", "")):
        with suppress(OSError, ProtocolError):
            content = (DataDirectory.locate().path / "secrets" / NAME).read_bytes()
            text = text_files.decode(NAME, content)[0]
    return AESGCM(bytes.fromhex(text)) if re.fullmatch("[0-9a-fA-F]{64}", text.strip()) else None
