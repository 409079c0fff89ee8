from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.models.lookups import Exact

from groundsys.protocol import bitmap

if TYPE_CHECKING:
    _IntField = models.Field[int, Any]
else:
    _IntField = models.Field


def stored_bitmap(value: int) -> bytes:
    return value.to_bytes(bitmap.BYTES).rstrip(b"\0")


def read_bitmap(stored: bytes) -> int:
    return int.from_bytes(stored) << bitmap.BITS - 8 * len(stored)


class BitmapField(_IntField):
    """A completeness bitmap: an integer in Python, and a receipt's 16 bytes in the database.

    The zeros at its end are left out, so most take one byte or none.
    """

    def db_type(self, connection: Any) -> str:
        return "bytea"

    def from_db_value(self, value: bytes | None, *_: Any) -> int | None:
        return None if value is None else read_bitmap(value)

    def get_prep_value(self, value: Any) -> bytes | None:
        return None if value is None else stored_bitmap(value)


@BitmapField.register_lookup
class _Exact(Exact):
    """Earlier releases stored the zeros too."""

    def process_lhs(self, compiler: Any, connection: Any, lhs: Any = None) -> Any:
        column, parameters = super().process_lhs(compiler, connection, lhs)
        return f"rtrim({column}, '\\x00'::bytea)", parameters
