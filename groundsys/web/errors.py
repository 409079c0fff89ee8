"""The protocol's errors as validation errors, in the user's language."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.core.exceptions import ValidationError

from groundsys.common.errors import ProtocolError

from .language import translated


@contextmanager
def as_validation_error(field: str | None = None) -> Iterator[None]:
    try:
        yield
    except ProtocolError as error:
        message = translated(error)
        raise ValidationError({field: message} if field else message) from None
