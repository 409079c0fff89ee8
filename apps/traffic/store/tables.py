"""Bulk rows in the state machines' own types: bitmaps are integers, and kinds are `Kind`."""

from django.db import models

from groundsys.database import columns
from groundsys.protocol.short_message import Kind

from ..fields import BitmapField, read_bitmap, stored_bitmap
from ..models import BatchKind

_KIND_NAMES = {
    Kind.HANDSHAKE: "handshake",
    Kind.DOWNLINK: "downlink",
    Kind.UPLINK: "uplink",
    Kind.TELEMETRY: "telemetry",
}
_KINDS = {name: kind for kind, name in _KIND_NAMES.items()}


def _number_or_zero(stored: bytes | None) -> int:
    return read_bitmap(stored or b"")


class Columns(columns.Columns):
    """Some columns of one of the traffic's models."""

    def converters(self, field: models.Field) -> tuple[columns.Convert, columns.Convert] | None:
        if isinstance(field, BitmapField):
            if field.null:  # stored as null while it is empty
                return lambda value: stored_bitmap(value) if value else None, _number_or_zero
            return stored_bitmap, read_bitmap
        if field.name == "doubted":  # a null takes no room
            return lambda value: value or None, bool
        if field.choices == BatchKind.choices:
            return _KIND_NAMES.__getitem__, _KINDS.__getitem__
        return super().converters(field)
