"""The stored form of a block: a MessagePack map of zstd frames.

Packets of one length are stored as planes: first byte 0 of every packet, then byte 1, and so on.
A plane that changes slowly is stored as its steps. Both leave zstd little to remember.

A block that was decoded by column stores no values, since its bytes give them again. It stores
only the levels, which depend on the limits of that time.
"""

from collections.abc import Mapping, Sequence
from compression import zstd
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from groundsys.database.fields import restore_wording, with_wordings
from groundsys.xtce.columns.arrays import Array
from groundsys.xtce.columns.bits import planes_of, rows_of

from ..archiving.packing import pack, unpack

MAX_PACKETS = 8192
MAX_BYTES = 2**20
_LEVEL = 1
_SAMPLE = 256
# A plane of at least so many bytes is worth a Huffman table of its own.
_OWN_TABLE = 512


@dataclass
class Content:
    """What a block holds of each of its space packets."""

    times: Array
    packets: Array | Sequence[bytes]  # as planes, if all have one length
    root: str = ""  # the container at which decoding started
    levels: Mapping[str, Array] = field(default_factory=dict)  # of the leaves that have any
    values: Sequence[bytes] | None = None  # as records have them, unless decoded by column
    reasons: Sequence[str] = ()  # for its problem: one for all, or one for each

    def rows(self, only: Array | None = None) -> Sequence[bytes]:
        packets = self.packets
        if isinstance(packets, np.ndarray):
            return rows_of(packets if only is None else packets[:, only])
        return packets if only is None else [packets[row] for row in only.tolist()]

    def packet(self, row: int) -> bytes:
        packets = self.packets
        return packets[:, row].tobytes() if isinstance(packets, np.ndarray) else packets[row]

    def dump(self) -> bytes:
        packets = self.packets
        if not isinstance(packets, np.ndarray) and len(set(map(len, packets))) == 1:
            packets = planes_of(packets)
        steps = np.diff(self.times, prepend=0).astype("<i8")
        stored: dict[str, Any] = {
            "count": len(self.times),
            "times": _dump_planes(steps.view(np.uint8).reshape(-1, 8).T),
            "root": self.root,
            "levels": {leaf: _squeezed(one.tobytes()) for leaf, one in self.levels.items()},
        }
        if isinstance(packets, np.ndarray):
            stored["planes"] = _dump_planes(packets)
        else:
            stored["packets"] = _squeezed(pack(packets))
        if self.values is not None:
            stored["values"] = _squeezed(pack(self.values))
        if self.reasons:
            stored["reasons"] = _squeezed(pack(with_wordings(self.reasons)))
        return pack(stored)

    @classmethod
    def load(cls, packed: bytes | memoryview) -> Content:
        stored = unpack(packed)
        count = stored["count"]
        steps = np.ascontiguousarray(_load_planes(stored["times"], count).T).view("<i8")
        planes, levels = stored.get("planes"), stored["levels"].items()
        reasons = _listed(stored["reasons"]) if "reasons" in stored else ()
        return cls(
            np.cumsum(steps),
            _load_planes(planes, count) if planes else _listed(stored["packets"]),
            stored["root"],
            {leaf: np.frombuffer(zstd.decompress(one), np.uint8) for leaf, one in levels},
            _listed(stored["values"]) if "values" in stored else None,
            [restore_wording(one) if isinstance(one, dict) else one for one in reasons],
        )


def _squeezed(data: bytes) -> bytes:
    return zstd.compress(data, _LEVEL)


def _listed(frame: bytes) -> Any:
    return unpack(zstd.decompress(frame))


def _dump_planes(planes: Array) -> list[bytes]:
    """Returns one flag byte for each plane (set if it is stored as steps), and the zstd frame."""
    steps = np.diff(planes, prepend=np.uint8(0))
    stride = max(planes.shape[1] // _SAMPLE, 1)
    is_stepped = _disorder(steps[:, ::stride]) < _disorder(planes[:, ::stride])
    chosen = np.ascontiguousarray(np.where(is_stepped[:, None], steps, planes))
    if planes.shape[1] < _OWN_TABLE:
        return [is_stepped.tobytes(), _squeezed(chosen.tobytes())]
    compressor = zstd.ZstdCompressor(_LEVEL)
    compressor.set_pledged_input_size(chosen.size)
    parts = [compressor.compress(plane.data, compressor.FLUSH_BLOCK) for plane in chosen]
    return [is_stepped.tobytes(), b"".join(parts) + compressor.flush()]


def _load_planes(stored: list[bytes], count: int) -> Array:
    is_stepped = np.frombuffer(stored[0], bool)
    planes = np.frombuffer(zstd.decompress(stored[1]), np.uint8).reshape(-1, count).copy()
    planes[is_stepped] = np.cumsum(planes[is_stepped], axis=1, dtype=np.uint8)
    return planes


def _disorder(planes: Array) -> Array:
    """For each plane, a measure that rises with the entropy of its bytes."""
    ordered = np.sort(planes, axis=1, kind="stable")
    runs = np.flatnonzero(np.diff(ordered.astype(np.int16), prepend=-1))
    lengths = np.diff(runs, append=planes.size)
    return -np.bincount(runs // planes.shape[1], lengths * np.log(lengths), len(planes))
