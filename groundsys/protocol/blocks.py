"""The `block` framing of uplinks."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import xor

from groundsys.common.errors import ProtocolError

from .framing import crc
from .short_message import MAX_PAYLOAD

_HEAD, _BLOCK_HEAD = struct.Struct(">HB"), struct.Struct(">BHH")
MAX_BLOCK_BYTES = MAX_PAYLOAD - _HEAD.size - _BLOCK_HEAD.size - 3
# An upload counts its blocks from 1, so a satellite can tell them from a command.
COMMAND_BLOCK = 0

Block = tuple[int, bytes]  # its number and its data


@dataclass(frozen=True)
class BlockFormat:
    """The fixed words of a satellite's `block` framing, with which uplinks are framed."""

    sync_word: int = 0xEB90
    mode_word: int = 0x01
    block_marker: int = 0xB5

    def frame(self, blocks: Sequence[Block]) -> bytes:
        body = b"".join(
            _BLOCK_HEAD.pack(self.block_marker, n, len(data)) + data for n, data in blocks
        )
        checked = _HEAD.pack(self.sync_word, self.mode_word) + body + bytes([reduce(xor, body, 0)])
        return checked + crc(checked[2:])

    def unframe(self, payload: bytes) -> list[Block]:
        blocks, at = [], _HEAD.size
        while at + _BLOCK_HEAD.size <= len(payload) - 3:
            _, number, length = _BLOCK_HEAD.unpack_from(payload, at)
            at += _BLOCK_HEAD.size + length
            blocks.append((number, payload[at - length : at]))
        if not blocks or self.frame(blocks) != payload:
            raise ProtocolError("framing", "it is not a whole frame of blocks")
        return blocks
