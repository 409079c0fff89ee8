"""A satellite's keys, which take turns by date."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from .timing import NEVER

MASK_VERSIONS = 1, 2
LATEST_MASK_VERSION = MASK_VERSIONS[-1]


@dataclass(frozen=True)
class Key:
    """One secret that a satellite shares with the ground, with its id and its dates."""

    id: int
    secret: bytes | None = field(repr=False)  # None if it is revoked, or cannot be read
    valid_from: float = -NEVER
    valid_until: float = NEVER
    row: int | None = None  # the caller's
    mask_version: int = LATEST_MASK_VERSION


class KeyRing:
    """A satellite's keys, which take turns by date.

    A revoked or unreadable key still ends the previous key's period, as it does on board.
    """

    def __init__(self, keys: Iterable[Key] = (), overlap_s: float = 0) -> None:
        ordered = sorted(keys, key=lambda key: (key.valid_from, key.secret is not None))
        starts = [*(key.valid_from for key in ordered[1:]), NEVER]
        self._overlap_s = overlap_s
        self.turns = [
            (key, min(key.valid_until, following))
            for key, following in zip(ordered, starts, strict=False)
            if key.secret is not None
        ]

    def for_sending(self, now: float) -> Key | None:
        return next((key for key, end in self.turns if key.valid_from <= now < end), None)

    def for_receiving(self, id: int, at: float) -> Key | None:
        """The key with this id, if `at` is in its period.

        The overlap extends the period at both ends, since the satellite's clock differs from ours.
        """
        for key, end in reversed(self.turns):
            if key.id == id and key.valid_from - self._overlap_s <= at < end + self._overlap_s:
                return key
        return None

    def next_start(self, now: float) -> float:
        return min((key.valid_from for key, _ in self.turns if key.valid_from > now), default=NEVER)

    def runs_out_at(self, now: float) -> float:
        """The first time, from `now` on, at which there is no key for sending."""
        for key, end in self.turns:
            if key.valid_from <= now < end:
                now = end
        return now
