"""Finds a time for an observation in a plan. All times are whole Unix seconds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from .coordinates import separation

Span = tuple[int, int]
Position = tuple[float, float]  # right ascension and declination


class Slew(NamedTuple):
    """How a satellite turns from one target to the next."""

    deg_per_s: float
    settle_s: float

    def seconds(self, one: Position | None, other: Position | None) -> int:
        if one is None or other is None:
            return 0
        return math.ceil(separation(one, other) / self.deg_per_s + self.settle_s)


class Taken(NamedTuple):
    """A span that is already in the plan. Blocked time has no position."""

    key: int  # the caller's
    start: int
    end: int
    position: Position | None
    rank: float  # only a wish of a higher rank displaces it


class Visit(NamedTuple):
    """The exposure that one visit still needs. If part of it is planned, `start` is that part's."""

    exposure_s: float
    start: int | None = None


@dataclass(frozen=True)
class Wish:
    """An observation that is to be placed in the plan."""

    position: Position
    rank: float
    earliest: int
    open_times: Sequence[Span]  # in order: when the target can be observed
    visits: Sequence[Visit]
    cadence_s: float = 0  # the least time from one visit's start to the next one's
    least_piece_s: float = math.inf  # an exposure may be split into pieces of at least this
    step_s: int = 1  # and those are multiples of this
    # A command that is obeyed on arrival begins up to this much late, and so ends late too.
    overrun_s: int = 0
    exclusions: Sequence[Exclusion] = ()  # sorted


class Why(StrEnum):
    """What kept a piece from starting sooner."""

    EARLIEST = "earliest"
    HIDDEN = "hidden"
    TAKEN = "taken"
    CADENCE = "cadence"
    COVERAGE = "coverage"
    SLEW_PATH = "slew_path"


class Exclusion(NamedTuple):
    """A span in which no piece may start, although a piece may continue through it."""

    start: int
    end: int
    why: Why


class Piece(NamedTuple):
    """An unbroken part of a visit's exposure. The satellite is free again at `end`."""

    visit: int
    start: int
    end: int
    exposure_s: float
    why: Why


class Placement(NamedTuple):
    """Where a wish goes, and the keys of what must make way for it."""

    pieces: list[Piece]
    displaced: list[int]


def place(wish: Wish, plan: Sequence[Taken], slew: Slew) -> Placement | None:
    """Place a wish at the earliest times not taken by an equal or higher rank, if it fits."""
    needed = [(taken, _with_slews(taken, wish.position, slew)) for taken in plan]
    free = without(wish.open_times, [span for taken, span in needed if taken.rank >= wish.rank])
    pieces: list[Piece] = []
    due = wish.earliest
    for number, visit in enumerate(wish.visits):
        pause_s = slew.seconds(wish.position, wish.position)
        after = max(wish.earliest, due, pieces[-1].end + pause_s if pieces else 0)
        if (own := _fit(wish, number, free, after, pause_s)) is None:
            return None
        pieces += own
        starts = [piece.start for piece in own[:1]] + ([] if visit.start is None else [visit.start])
        due = min(starts, default=due) + math.ceil(wish.cadence_s)
    displaced = [
        taken.key
        for taken, (start, end) in needed
        if taken.rank < wish.rank and any(one.start < end and start < one.end for one in pieces)
    ]
    return Placement(pieces, displaced)


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Cut the holes out of the spans. The spans must be sorted."""
    rest, waiting = [], sorted(holes, reverse=True)
    for start, end in spans:
        while waiting and waiting[-1][0] < end:
            hole_start, hole_end = waiting[-1]
            if start < hole_start:
                rest.append((start, hole_start))
            start = max(start, hole_end)
            if hole_end > end:
                break  # it reaches into the next span too
            waiting.pop()
        if start < end:
            rest.append((start, end))
    return rest


def skip_exclusions(exclusions: Sequence[Exclusion], start: int) -> int:
    """Return the first time from `start` that is in none of the sorted `exclusions`."""
    for exclusion in exclusions:
        if exclusion.start > start:
            break
        start = max(start, exclusion.end)
    return start


def _with_slews(taken: Taken, position: Position, slew: Slew) -> Span:
    seconds = slew.seconds(taken.position, position)
    return taken.start - seconds, taken.end + seconds


def _fit(
    wish: Wish, number: int, free: Sequence[Span], after: int, pause_s: int
) -> list[Piece] | None:
    """Place one visit: whole if any free span is long enough, and otherwise split."""

    def piece(start: int, exposure_s: float) -> Piece:
        end = start + math.ceil(exposure_s) + wish.overrun_s
        return Piece(number, start, end, exposure_s, _why(wish, start, after, number))

    if (left_s := wish.visits[number].exposure_s) <= 0:
        return []
    for start, end in _from(free, after):
        if (whole := piece(skip_exclusions(wish.exclusions, start), left_s)).end <= end:
            return [whole]
    pieces: list[Piece] = []
    for start, end in _from(free, after) if wish.least_piece_s < math.inf else ():
        start = max(start, pieces[-1].end + pause_s) if pieces else start
        start = skip_exclusions(wish.exclusions, start)
        room_s = end - start - wish.overrun_s
        if left_s <= room_s:
            return [*pieces, piece(start, left_s)]
        # What is left must make a piece too.
        share_s = min(room_s, left_s - wish.least_piece_s) // wish.step_s * wish.step_s
        if share_s >= wish.least_piece_s:
            pieces.append(piece(start, share_s))
            left_s -= share_s
    return None


def _from(spans: Sequence[Span], after: int) -> Iterator[Span]:
    return ((max(start, after), end) for start, end in spans if end > after)


def _why(wish: Wish, start: int, after: int, visit: int) -> Why:
    if start == after:
        return Why.CADENCE if visit and after > wish.earliest else Why.EARLIEST
    if reasons := [exclusion.why for exclusion in wish.exclusions if exclusion.end == start]:
        return reasons[0]
    return Why.HIDDEN if any(start == opens for opens, _ in wish.open_times) else Why.TAKEN
