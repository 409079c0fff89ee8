"""What is carried from one window of a file to the next. It commits with the window's blocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from groundsys.xtce.trends import Trend

from ..archiving.packing import pack, unpack
from ..blocks.times import micros
from ..models import Block

# The keys of the stored map. A key keeps its name, and an old map may lack it.
STORED_KEYS = (
    *("offset", "last_time", "undated", "trends", "segments", "asked", "redo_from"),
    *("seen_apids", "boundary_segments"),
)


@dataclass
class Bookmark:
    """How far an import has come, so that it can go on from there after it was killed."""

    offset: int = 0  # in the file's bytes, once they are unzipped and read as hex
    # The time of the last packet that had one, and how many packets have had none since.
    last_time: int | None = None
    undated: int = 0
    trends: dict[str, Trend] = field(default_factory=dict)
    # By APID, the first segments of a packet whose last is still to come.
    segments: dict[int, list[bytes]] = field(default_factory=dict)
    # For each parameter on which other space packets depend, the last time that one needed it.
    asked: dict[str, int] = field(default_factory=dict)
    # Set if the file brought such a value only after it was needed: the time of that value.
    redo_from: int | None = None
    seen_apids: list[int] = field(default_factory=list)
    # The unjoined segments at the file's start and end, each after its time in microseconds.
    boundary_segments: list[tuple[int, bytes]] = field(default_factory=list)

    def schedule_redo(self, blocks: Sequence[Block], imports: Iterable[Bookmark]) -> None:
        """Lower `redo_from` to the first of `blocks` on which any of `imports` may depend."""
        starts = [self.redo_from, *(bookmark.first_needed(blocks) for bookmark in imports)]
        self.redo_from = min((start for start in starts if start is not None), default=None)

    def add_needs(self, asked: Mapping[str, int]) -> None:
        for name, time in asked.items():
            self.asked[name] = max(time, self.asked.get(name, time))

    def first_needed(self, blocks: Iterable[Block]) -> int | None:
        """When the first of these blocks begins on which our earlier space packets may depend."""
        found = [
            micros(block.first_time)
            for block in (blocks if self.asked else ())
            for name in self.asked.keys() & (block.layout.names if block.layout else ())
            if micros(block.first_time) <= self.asked[name]
        ]
        return min(found, default=None)

    def when_done(self) -> bytes | None:
        """A finished import retains only what a later import may complete."""
        retained = Bookmark(asked=self.asked, boundary_segments=self.boundary_segments)
        return retained.dump() if self.asked or self.boundary_segments else None

    @classmethod
    def load(cls, packed: bytes | memoryview | None) -> Bookmark:
        stored = unpack(packed) if packed else {}
        return cls(**{key: stored[key] for key in STORED_KEYS if key in stored})

    def dump(self) -> bytes:
        return pack({key: getattr(self, key) for key in STORED_KEYS})
