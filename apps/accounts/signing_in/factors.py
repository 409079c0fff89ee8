"""A user's second factor: allauth's TOTP and recovery codes, with secrets under the master key."""

import base64
import math
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.mfa.models import Authenticator
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal import auth as totp
from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext as _

from .. import audit, master_key, services
from ..models import User

TRIES = 5
FIRST_PAUSE_S, LONGEST_PAUSE_S = 300, 86_400

# allauth does not tell its adapter whose secret it handles.
_owner: ContextVar[User] = ContextVar("owner")


class Adapter(DefaultMFAAdapter):  # type: ignore[misc]
    """allauth's hook for storing secrets. Each secret is encrypted for its own user."""

    def encrypt(self, text: str) -> str:
        return seal(_owner.get(), text)

    def decrypt(self, encrypted_text: str) -> str:
        return unseal(_owner.get(), encrypted_text)


def seal(user: User, secret: str) -> str:
    return master_key.wrap(secret.encode(), f"second factor of {user.id}").hex()


def unseal(user: User, sealed: str) -> str:
    secret = master_key.unwrap(bytes.fromhex(sealed), f"second factor of {user.id}")
    if secret is None:
        raise ValidationError(
            _(
                "The server's master key is missing or has changed, so no code can be checked. "
                "An admin can put the key back, or reset your second factor."
            )
        )
    return secret.decode()


def is_on(user: User) -> bool:
    return bool(_rows(user, Authenticator.Type.TOTP).exists())


def user_ids() -> set[int]:
    """The ids of the users who have a second factor."""
    return set(Authenticator.objects.values_list("user_id", flat=True))


def new_secret() -> str:
    return str(totp.generate_totp_secret())


def qr_code(user: User, secret: str) -> str:
    """The address of an image that an authenticator app reads."""
    adapter = Adapter()
    svg = adapter.build_totp_svg(adapter.build_totp_url(user, secret))
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


@transaction.atomic
def turn_on(user: User, secret: str, code: str) -> list[str]:
    """Return the recovery codes. The user's logins end, since they were made without a code."""
    User.objects.select_for_update(no_key=True).get(id=user.id)
    if is_on(user):
        raise ValidationError(_("You already have a second factor."))
    if (period := _period_of(secret, _digits(code))) is None:
        raise _wrong_code()
    with _secrets_of(user):
        row = totp.TOTP.activate(user, secret).instance
    row.data["period"] = period
    row.save()
    _end_logins(user)
    audit.record(user, "factor.add", user)
    return _new_recovery_codes(user)


def check(user: User, code: str) -> None:
    """Use up a code of the app, or a recovery code. Raises if it is neither.

    Call it outside a transaction, whose rollback would forget the wrong try.
    """
    with transaction.atomic(), _secrets_of(user):
        row = _rows(user, Authenticator.Type.TOTP).select_for_update().first()
        if row is None:
            raise _wrong_code()
        if (wait_s := row.data.get("paused_until", 0) - time.time()) > 0:
            cause = _("Too many wrong codes. Wait %(minutes)s min, or ask an admin.")
            raise ValidationError(cause % {"minutes": math.ceil(wait_s / 60)})
        is_right = _use(user, row, _digits(code))
        wrong = row.data["wrong"] = 0 if is_right else row.data.get("wrong", 0) + 1
        # Counted for the user and not the address: whoever gets this far has the password.
        if wrong and wrong % TRIES == 0:
            pause_s = min(FIRST_PAUSE_S * 2 ** (wrong // TRIES - 1), LONGEST_PAUSE_S)
            row.data["paused_until"] = time.time() + pause_s
            audit.record(user, "factor.pause", user, after={"wrong_codes": wrong})
        row.save()
    if not is_right:
        raise _wrong_code()


@transaction.atomic
def renew_recovery_codes(user: User) -> list[str]:
    audit.record(user, "factor.renew_codes", user)
    return _new_recovery_codes(user)


def recovery_codes_left(user: User) -> int:
    with _secrets_of(user):
        rows = _rows(user, Authenticator.Type.RECOVERY_CODES)
        return sum(len(RecoveryCodes(row).get_unused_codes()) for row in rows)


@transaction.atomic
def remove(actor: User | None, user: User) -> bool:
    """Return whether the user had a second factor. Their logins end. No master key is needed."""
    if not Authenticator.objects.filter(user=user).delete()[0]:
        return False
    _end_logins(user)
    audit.record(actor, "factor.remove", user)
    return True


def _use(user: User, row: Any, code: str) -> bool:
    # allauth remembers used codes in the cache, which our web processes do not share.
    period = _period_of(unseal(user, row.data["secret"]), code)
    if period is not None and period > row.data["period"]:
        row.data["period"] = period
        return True
    if RecoveryCodes(_rows(user, Authenticator.Type.RECOVERY_CODES).get()).validate_code(code):
        audit.record(user, "factor.recover", user)
        return True
    return False


def _period_of(secret: str, code: str) -> int | None:
    """The number of the 30 s period, near now, whose code this is. None if there is none."""
    for period in totp.yield_hotp_counters_from_time():
        if secrets.compare_digest(code, totp.format_hotp_value(totp.hotp_value(secret, period))):
            return int(period)
    return None


def _digits(code: str) -> str:
    """Without spaces, and with a Chinese keyboard's wide digits as plain ones."""
    return "".join(str(int(character)) for character in code if character.isdecimal())


def _new_recovery_codes(user: User) -> list[str]:
    _rows(user, Authenticator.Type.RECOVERY_CODES).delete()
    with _secrets_of(user):
        codes = RecoveryCodes.activate(user).get_unused_codes()
    return [f"{code[:4]} {code[4:8]} {code[8:]}" for code in codes]


def _end_logins(user: User) -> None:
    services.end_logins(User.objects.filter(id=user.id))
    user.refresh_from_db(fields=["logins_ended"])


def _rows(user: User, kind: str) -> Any:
    return Authenticator.objects.filter(user=user, type=kind)


def _wrong_code() -> ValidationError:
    cause = _("This code is wrong or has been used. Check that your device's clock is right.")
    return ValidationError({"code": cause})


@contextmanager
def _secrets_of(user: User) -> Iterator[None]:
    before = _owner.set(user)
    try:
        yield
    finally:
        _owner.reset(before)
