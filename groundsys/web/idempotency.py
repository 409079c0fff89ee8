"""A retry or a double click makes one request: by a header in the API, a hidden field in a form."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import uuid4

from django import forms
from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db.models import Model, Q, QuerySet, UniqueConstraint
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request

from groundsys.locks import Lock

MAX_KEY_LENGTH = 200
IDEMPOTENCY_KEY = OpenApiParameter(
    "Idempotency-Key",
    location=OpenApiParameter.HEADER,
    description="A repeat of the request with the same key gets the first one's result.",
)


class KeyReused(ValidationError):
    """The refusal of a request whose idempotency key was already used for a different one."""


def digest_of(*facts: object) -> str:
    """It is stored, so give only built-in values, whose `repr` does not change."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def find_repeat[Keyed: Model](earlier: QuerySet[Keyed], key: str, digest: str) -> Keyed | None:
    """What a request with this key made. Call in the transaction that would send."""
    if not key:
        return None
    if len(key) > MAX_KEY_LENGTH or not key.isprintable():
        raise ValidationError({"Idempotency-Key": _("Use at most 200 printable characters.")})
    Lock.IDEMPOTENCY_KEY.hold(key)
    found = earlier.filter(idempotency_key=key).first()
    if found and getattr(found, "request_digest", None) != digest:
        raise KeyReused(
            {"Idempotency-Key": _("This key was used for a different request. Use a new one.")}
        )
    return found


def key_of(request: Request) -> str:
    return request.headers.get(IDEMPOTENCY_KEY.name, "")


def once_for_each_key(name: str) -> UniqueConstraint:
    return UniqueConstraint(
        fields=["author", "idempotency_key"],
        condition=~Q(idempotency_key=""),
        name=f"{name}_once_for_each_key",
    )


class KeyedForm(forms.Form):
    """A form with a hidden idempotency key, so that submitting it twice acts once."""

    key = forms.CharField(widget=forms.HiddenInput, initial=uuid4)

    @contextmanager
    def renewing_a_used_key(self) -> Iterator[None]:
        """After the back button and an edit, the first submission is refused and the next taken."""
        try:
            yield
        except KeyReused:
            self.data = {**dict(self.data.items()), self.add_prefix("key"): uuid4()}
            cause = _("This form has already been submitted. Submit again to make this one too.")
            raise ValidationError({NON_FIELD_ERRORS: cause}) from None
