"""Request bodies."""

import json
from collections.abc import Mapping
from decimal import Decimal
from typing import IO, Any

from django.conf import settings
from django.core.exceptions import SuspiciousOperation
from django.utils.translation import gettext as _
from rest_framework import parsers
from rest_framework.exceptions import ParseError, ValidationError


def _exact_float(text: str) -> float | str:
    """A number that a float would round is kept as text, and its field then checks it."""
    number = float(text)
    return number if Decimal(repr(number)) == Decimal(text) else text


def body_too_large() -> ValidationError:
    limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    return ValidationError({"body": [_("The body is over %(limit)d bytes.") % {"limit": limit}]})


class JSONParser(parsers.JSONParser):
    """A parser of JSON of bounded size, in any Unicode encoding, with or without a BOM."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        body = stream.read(limit + 1)
        if len(body) > limit:
            raise body_too_large()
        try:
            data = json.loads(body, parse_float=_exact_float)
            # Half of a surrogate pair can be neither stored nor quoted in an answer.
            json.dumps(data, ensure_ascii=False).encode()
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise ValidationError({"body": [_("Not JSON: %(cause)s") % {"cause": error}]}) from None
        return data


class MultiPartParser(parsers.MultiPartParser):
    """A parser of file uploads that reports a malformed body as a validation error."""

    def parse(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().parse(*args, **kwargs)
        except (ParseError, SuspiciousOperation) as error:
            raise ValidationError({"body": [str(error)]}) from None
