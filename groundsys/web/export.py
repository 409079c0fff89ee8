"""Downloads. Long ones stream, and Excel opens CSV properly."""

import csv
import io
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from asgiref.sync import sync_to_async
from django.db import connection
from django.http import HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header
from rest_framework.renderers import JSONRenderer

from groundsys.runtime.disk_reserve import require_bulk_space
from groundsys.xtce.plain import as_json

from .text import printable

CHUNK_ROWS = 2000


def file_response(
    name: str, content: object, kind: str = "application/octet-stream"
) -> HttpResponse:
    return HttpResponse(content, kind, headers=_attachment(name))


def streamed_response(
    name: str, kind: str, pieces: Iterator[str] | Iterator[bytes]
) -> StreamingHttpResponse:
    """Each piece is made when the client has taken the one before. None may keep a cursor open."""
    require_bulk_space()  # its queries can spill to temporary files

    def next_piece() -> str | bytes | None:
        try:
            return next(pieces, None)
        finally:
            # Back to the pool, or a few slow clients would leave no connection for anyone else.
            if not connection.in_atomic_block:
                connection.close()

    # Asynchronous, or Django would gather the whole file in memory first.
    async def stream() -> AsyncIterator[str | bytes]:
        while (piece := await sync_to_async(next_piece)()) is not None:
            yield piece

    return StreamingHttpResponse(stream(), content_type=kind, headers=_attachment(name))


def csv_response(
    name: str, head: Sequence[str], rows: Iterable[Sequence[Any]]
) -> StreamingHttpResponse:
    def pieces() -> Iterator[str]:
        yield "\ufeff"  # without the mark, Excel assumes the system's code page
        lines = chain([head], rows)
        while some := list(islice(lines, CHUNK_ROWS)):
            text = io.StringIO()
            csv.writer(text).writerows(map(_cell, row) for row in some)
            yield text.getvalue()

    return streamed_response(name, "text/csv; charset=utf-8", pieces())


def plain_cell(value: Any) -> Any:
    """A telemetry value of any type, as one cell of a table."""
    if isinstance(value, bytes):
        return f"0x{value.hex()}"  # bare, Excel would read 12e3 as a number
    plain = as_json(value)
    return JSONRenderer().render(plain).decode() if isinstance(plain, list | dict) else plain


def _attachment(name: str) -> dict[str, str | None]:
    return {"Content-Disposition": content_disposition_header(True, printable(name))}


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
