"""Files too long for a batch, as ordered batches of one numbered block each."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import UploadedFile
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from groundsys.protocol.blocks import MAX_BLOCK_BYTES
from groundsys.protocol.short_message import MAX_PAYLOAD
from groundsys.web.text import printable

from .drafts import Content, Draft, Options
from .models import Order, OrderKind
from .states import SUCCEEDED, UNDER_WAY

MAX_BYTES = 256 * 1024
MAX_BLOCKS = 512


class File(NamedTuple):
    """The file of an upload, as its sender and its approver can check it."""

    name: str
    size: int
    sha256: str


def file_in(title: str, blocks: Iterable[bytes]) -> File:
    """From the blocks themselves, so that the checksum is of what leaves."""
    content = b"".join(blocks)
    name = re.split(r" → #?[0-9]+ ", title, maxsplit=1)[0]
    return File(name, len(content), hashlib.sha256(content).hexdigest())


def file_of(order: Order) -> File | None:
    """The whole file, even if this order only resumes it."""
    if order.kind != OrderKind.UPLOAD:
        return None
    while order.resumes:
        order = order.resumes
    blocks = order.commands.order_by("block").values_list("encoded", flat=True)
    return file_in(order.title, map(bytes, blocks))


def draft(
    satellite: Satellite, file: UploadedFile, options: Options, block_bytes: int = MAX_BLOCK_BYTES
) -> Draft:
    block_bytes = min(block_bytes, MAX_BLOCK_BYTES - MAX_PAYLOAD + satellite.sizes.room)
    file.seek(0)
    if not 0 < len(content := file.read(MAX_BYTES + 1)) <= MAX_BYTES:
        raise ValidationError({"file": _("An upload has 1 byte to 256 KB (262,144 bytes).")})
    if len(starts := range(0, len(content), block_bytes)) > MAX_BLOCKS:
        raise ValidationError({"block_bytes": _("This would make more than 512 blocks.")})
    blocks = tuple(
        Content(payload=content[at : at + block_bytes], block=number)
        for number, at in enumerate(starts, 1)
    )
    title = f"{printable(file.name or '')} → {satellite}"
    return Draft(OrderKind.UPLOAD, (satellite,), blocks, options, title)


def rest_of(order: Order) -> Draft:
    """The blocks of a stopped upload that are not known to be on board, under their own numbers."""
    commands = list(order.commands.select_related("uplink", "satellite").order_by("id"))
    rest = [command for command in commands if command.state not in SUCCEEDED]
    if order.kind != OrderKind.UPLOAD or not rest or any(c.state in UNDER_WAY for c in rest):
        raise ValidationError({"state": _("Only an upload that has stopped can be resumed.")})
    blocks = tuple(Content(payload=bytes(command.encoded), block=command.block) for command in rest)
    options = Options(urgent=rest[0].urgent, blind=rest[0].blind, repeats=rest[0].repeats)
    options = replace(options, justification=order.justification)
    return Draft(
        OrderKind.UPLOAD, (rest[0].satellite,), blocks, options, order.title, resumes=order.id
    )
