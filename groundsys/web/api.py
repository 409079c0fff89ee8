"""The API's conventions: strict fields, hex bytes, zoned times, and one shape of error."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.core import exceptions
from django.db import OperationalError
from django.http import HttpRequest, JsonResponse
from django.utils.translation import gettext as _
from django.views.decorators.csrf import csrf_exempt
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.response import Response
from rest_framework.views import exception_handler

from groundsys.common import hex_text
from groundsys.runtime.disk_reserve import DiskReserveError

from .errors import as_validation_error
from .language import translated
from .parsers import body_too_large

# At most 18 digits always fit PostgreSQL's bigint.
ID_PATTERN = "[0-9]{1,18}"


class Strict(serializers.Serializer):
    """Refuses unknown fields. Read-only ones pass, so that what was read can be sent back."""

    def to_internal_value(self, data: Any) -> Any:
        errors: dict[str, Any] = {}
        if isinstance(data, Mapping):
            errors = {name: [_("Unknown field.")] for name in data.keys() - self.fields}
        try:
            values = super().to_internal_value(data)
        except serializers.ValidationError as error:
            raise serializers.ValidationError(
                serializers.as_serializer_error(error) | errors
            ) from None
        if errors:
            raise serializers.ValidationError(errors)
        return values


class CommentSerializer(Strict):
    """An optional comment on an action."""

    comment = serializers.CharField(max_length=500, default="", allow_blank=True)


@extend_schema_field({"type": "string", "format": "hex", "example": "deadbeef"})
class HexField(serializers.Field):
    """Bytes, written as a string of hex digits."""

    def to_representation(self, value: bytes) -> str:
        return value.hex()

    def to_internal_value(self, data: Any) -> bytes:
        if not isinstance(data, str):
            raise serializers.ValidationError(_("Give the bytes as a string of hex digits."))
        with as_validation_error():
            return hex_text.parse(data)


class FiniteField(serializers.FloatField):
    """A number that is neither infinite nor NaN."""

    def to_internal_value(self, data: Any) -> float:
        if isinstance(data, bool) or not math.isfinite(number := super().to_internal_value(data)):
            raise serializers.ValidationError(_("Give a finite number."))
        return number


class NamesField(serializers.ListField):
    """Several names in a query: the field repeated, or with commas between them."""

    child = serializers.CharField()

    def to_internal_value(self, data: Any) -> list[str]:
        names = (
            name.strip() for text in super().to_internal_value(data) for name in text.split(",")
        )
        return list(filter(None, names))


class TranslatedField(serializers.CharField):
    """A text of the system's, in the caller's language."""

    def to_representation(self, value: Any) -> str:
        return translated(value)


class AnyFormat(DefaultContentNegotiation):
    """The content negotiation of a view that writes its own bytes, whatever is accepted.

    Its errors are JSON.
    """

    def select_renderer(self, request: Any, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class ZonedTimeField(serializers.DateTimeField):
    """A time in ISO 8601, which must state its zone."""

    def to_internal_value(self, value: Any) -> datetime:
        moment = super().to_internal_value(value)
        try:
            zoned = datetime.fromisoformat(value).tzinfo is not None
        except ValueError:
            zoned = False
        if not zoned:
            raise serializers.ValidationError(
                _("Give the time with its zone, as in 2026-01-31T12:00:00Z.")
            )
        return moment


def json_or_csv(serializer: serializers.BaseSerializer) -> dict[Any, Any]:
    """The schema's `responses` for a route that has `format=csv`."""
    return {(200, "application/json"): serializer, (200, "text/csv"): str}


def validated(serializer: type[serializers.Serializer], data: Any) -> Any:
    reader = serializer(data=data)
    reader.is_valid(raise_exception=True)
    return reader.validated_data


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, OperationalError):
        return Response({"detail": _("The database is not available.")}, status=503)
    if isinstance(error, DiskReserveError):
        return Response({"detail": translated(error.message)}, status=507)
    if isinstance(error, exceptions.RequestDataTooBig):
        error = body_too_large()
    if isinstance(error, exceptions.ValidationError):
        detail = serializers.as_serializer_error(error)
        if exceptions.NON_FIELD_ERRORS in detail:
            detail["non_field_errors"] = detail.pop(exceptions.NON_FIELD_ERRORS)
        error = serializers.ValidationError(detail)
    if isinstance(error, serializers.ValidationError) and isinstance(error.detail, dict):
        error = serializers.ValidationError({f"{k}": _flat(v) for k, v in error.detail.items()})
    return exception_handler(error, context)


def _flat(causes: Any) -> list[Any]:
    """The causes as one list. The cause of a nested part begins with its index or key."""
    if isinstance(causes, dict):
        return [f"{key}: {cause}" for key, inner in causes.items() for cause in _flat(inner)]
    return causes if isinstance(causes, list) else [causes]


def describe_errors(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """A hook of the schema's generator."""
    shape = {"application/json": {"schema": {"type": "object", "additionalProperties": {}}}}
    errors = {
        "4XX": 'A 400 is {"field": ["cause"]}. Most others are {"detail": "cause"}.',
        "503": "The database is not available. Try again.",
    }
    for item in result["paths"].values():
        for operation in item.values():
            for status, text in errors.items():
                operation["responses"][status] = {"description": text, "content": shape}
    return result


@csrf_exempt
@login_not_required
def no_such_route(request: HttpRequest) -> JsonResponse:
    detail = _("No such route. Routes end with a slash, and /api/v1/docs/ lists them.")
    return JsonResponse({"detail": detail}, status=404)
