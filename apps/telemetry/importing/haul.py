"""Some whole space packets, in the order of their file."""

from collections.abc import Sequence

import numpy as np

from groundsys.protocol.space_packet import HEADER_BYTES, IDLE_APID
from groundsys.xtce.columns.arrays import Array


class Haul:
    """Space packets that lie in one buffer, with the fields of their headers as arrays."""

    def __init__(self, data: bytes, starts: Array) -> None:
        self.data, self.starts = data, starts
        self._bytes = np.frombuffer(data, np.uint8)
        id, sequence, length = (self._word(at) for at in (0, 2, 4))
        self.apids, self.flags, self.counts = id & IDLE_APID, sequence >> 14, sequence & 0x3FFF
        self.sizes = length + HEADER_BYTES + 1
        self.segments = np.ones(len(starts), np.int64)  # how many counts each has used

    @classmethod
    def of(cls, packets: Sequence[bytes]) -> Haul:
        return cls(b"".join(packets), np.cumsum([0, *map(len, packets)])[:-1])

    def __len__(self) -> int:
        return len(self.starts)

    def only(self, rows: Array) -> Haul:
        return Haul(self.data, self.starts[rows])

    def packet(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.starts[row] + self.sizes[row]]

    def packets(self, rows: Array) -> list[bytes]:
        starts, data = self.starts[rows], self.data
        ends = (starts + self.sizes[rows]).tolist()
        return [data[start:end] for start, end in zip(starts.tolist(), ends, strict=True)]

    def planes(self, rows: Array, size: int) -> Array:
        """The first `size` bytes of these packets. Row n of the result holds byte n of each."""
        if not len(rows):
            return np.zeros((size, 0), np.uint8)
        windows = np.lib.stride_tricks.sliding_window_view(self._bytes, size)
        return np.ascontiguousarray(windows[self.starts[rows]].T)

    def _word(self, at: int) -> Array:
        high, low = self._bytes[self.starts + at], self._bytes[self.starts + at + 1]
        return high.astype(np.int64) << 8 | low  # type: ignore[no-any-return]


def grouped(keys: Array, rows: Array) -> list[Array]:
    """The rows, split by their keys. Each part keeps their order."""
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else []
