"""Works out an expression for many space packets at once.

There is one result for each packet that holds one of the inputs. An input that the packet lacks
takes its last value from before, unless that is too old.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from groundsys.common.wording import gettext_noop

from ..blocks.times import SECOND
from ..queries.series import Series
from .operations import FUNCTIONS, OPERATORS
from .syntax import Call, Input, Node, Number, Window, walk
from .windows import Integers, Numbers, find_partial_windows, reduce_windows

EMPTY = Series(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))

_INVALID = gettext_noop("its input %(name)s is invalid")
_TOO_OLD = gettext_noop("its input %(name)s has no sample in the last %(seconds)d s")
_DOUBTFUL = gettext_noop(
    "its input %(name)s was decoded by a dictionary with another unit or "
    "other labels; use Decode again"
)
_BY_ZERO = gettext_noop("it divides by zero")
_NO_NUMBER = gettext_noop("%(name)s gives no finite number")
_FEW = gettext_noop("%(name)s has too few valid samples in its window")
_PARTIAL = gettext_noop("partial: the samples cover only a part of the window of %(name)s")


class Results(NamedTuple):
    """A stretch of an expression's values, with the cause of each one that is invalid."""

    series: Series
    causes: NDArray[np.int16]  # places in `notes`; 0 for a valid value
    notes: list[str]

    def only(self, chosen: Any) -> Results:
        return Results(part_of(self.series, chosen), self.causes[chosen], self.notes)


def part_of(series: Series, chosen: Any) -> Series:
    """By a slice, a mask or a list of places."""
    return Series(series.times[chosen], series.numbers[chosen], series.record_ids[chosen])


def joined(parts: Iterable[Series]) -> Series:
    parts = [EMPTY, *parts]
    return Series(
        np.concatenate([part.times for part in parts]),
        np.concatenate([part.numbers for part in parts]),
        np.concatenate([part.record_ids for part in parts]),
    )


def inputs_of(node: Node) -> list[str]:
    return list(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Input)))


def window_s(node: Node) -> float:
    """How far the expression's windows look back. Nested windows add up."""
    if isinstance(node, Window):
        return node.seconds + window_s(node.argument)
    return max(map(window_s, node.arguments)) if isinstance(node, Call) else 0


def evaluate(tree: Node, streams: Mapping[str, Iterator[Series]]) -> Iterator[Results]:
    """Evaluates streams of samples, oldest first. Only a stretch and a window are in memory."""
    reach = round(window_s(tree) * SECOND)
    streams = dict(streams)
    held = dict.fromkeys(streams, EMPTY)
    done_before = np.iinfo(np.int64).min
    while streams:
        # Read on with the inputs that are furthest behind.
        ends = {name: held[name].times[-1:].tolist() for name in streams}
        behind = min(ends.values())
        for name in [name for name, end in ends.items() if end == behind]:
            if (more := _next_stretches(streams[name], len(held[name].times))) is None:
                del streams[name]
            else:
                held[name] = joined([held[name], more])
        # Further packets may have the very time at which a stretch ends, so that time must wait.
        until = min((int(held[name].times[-1]) for name in streams), default=np.iinfo(np.int64).max)
        if until <= done_before:
            continue
        ready = {
            name: part_of(series, slice(series.times.searchsorted(until)))
            for name, series in held.items()
        }
        if len((results := _Frame(ready).results(tree, done_before)).causes):
            yield results
        done_before = until
        for name, series in held.items():
            first = max(int(series.times.searchsorted(until - reach)) - 1, 0)
            held[name] = part_of(series, slice(first, None))


def _next_stretches(stream: Iterator[Series], least: int) -> Series | None:
    """Reads at least `least` samples, so that a long window is not recalculated too often."""
    parts, count = [], 0
    for part in stream:
        parts.append(part)
        if (count := count + len(part.times)) >= least:
            break
    return joined(parts) if parts else None


class _Values(NamedTuple):
    numbers: Numbers
    causes: NDArray[np.int16]


class _Frame:
    """The samples of all inputs in one stretch of time. Its space packets are numbered in order."""

    def __init__(self, inputs: Mapping[str, Series]) -> None:
        self._inputs = inputs
        self._notes = [""]
        first, *others = inputs.values()
        if all(np.array_equal(first.record_ids, other.record_ids) for other in others):
            self._times, self._ids = first.times, first.record_ids
            self._packets_of = dict.fromkeys(inputs, np.arange(len(first.times)))
            return
        every = joined(inputs.values())
        order = np.lexsort((every.record_ids, every.times))
        times, ids = every.times[order], every.record_ids[order]
        is_new = np.r_[True, (ids[1:] != ids[:-1]) | (times[1:] != times[:-1])]
        self._times, self._ids = times[is_new], ids[is_new]
        packets = np.empty(len(order), np.int64)
        packets[order] = is_new.cumsum() - 1
        ends = np.cumsum([len(series.times) for series in inputs.values()])
        self._packets_of = dict(zip(inputs, np.split(packets, ends[:-1]), strict=True))

    def results(self, tree: Node, since: int) -> Results:
        packets = np.arange(self._times.searchsorted(since), len(self._times))
        with np.errstate(all="ignore"):
            numbers, causes = self._values(tree, packets)
        # Adding zero turns a negative zero into a plain one.
        numbers = np.where(causes == 0, numbers + 0.0, np.nan)
        series = Series(self._times[packets], numbers, self._ids[packets])
        return Results(series, causes, self._notes)

    def _values(self, node: Node, packets: Integers) -> _Values:
        if isinstance(node, Number):
            return _Values(np.full(len(packets), node.value), np.zeros(len(packets), np.int16))
        if isinstance(node, Input):
            return self._input(node, packets)
        if isinstance(node, Window):
            return self._window(node, packets)
        assert isinstance(node, Call)
        return self._call(node.function, [self._values(one, packets) for one in node.arguments])

    def _input(self, node: Input, packets: Integers) -> _Values:
        series, causes = self._inputs[node.name], np.zeros(len(packets), np.int16)
        too_old = _TOO_OLD % {"name": node.name, "seconds": node.max_age_s}
        if not len(series.times):
            return _Values(np.full(len(packets), np.nan), self._mark(causes, True, too_old))
        last = self._last_of(self._packets_of[node.name], packets)
        times, numbers = series.times[last], series.numbers[last]
        is_old = (last < 0) | (self._times[packets] - times > node.max_age_s * SECOND)
        self._mark(causes, is_old, too_old)
        if node.doubtful_until is not None:
            is_doubtful = times <= round(node.doubtful_until * SECOND)
            self._mark(causes, is_doubtful, _DOUBTFUL % {"name": node.name})
        self._mark(causes, ~np.isfinite(numbers), _INVALID % {"name": node.name})
        return _Values(numbers, causes)

    def _call(self, function: str, arguments: list[_Values]) -> _Values:
        operation = OPERATORS.get(function) or FUNCTIONS[function]
        numbers = np.asarray(operation.apply(*(one.numbers for one in arguments)), np.float64)
        causes = arguments[0].causes.copy()
        if function == "if":  # the branch that is not taken may be invalid
            chosen = np.where(arguments[0].numbers, arguments[1].causes, arguments[2].causes)
            return _Values(numbers, np.where(causes == 0, chosen, causes))
        for other in arguments[1:]:
            causes = np.where(causes == 0, other.causes, causes)
        if function in ("and", "or"):  # one valid side can decide alone
            for side in arguments:
                decides = (side.causes == 0) & ((side.numbers != 0) == (function == "or"))
                causes[decides] = 0
        if function in ("/", "%"):
            self._mark(causes, arguments[1].numbers == 0, _BY_ZERO)
        self._mark(causes, ~np.isfinite(numbers), _NO_NUMBER % {"name": function})
        return _Values(numbers, causes)

    def _window(self, node: Window, packets: Integers) -> _Values:
        is_own = np.zeros(len(self._times), bool)
        for name in inputs_of(node):
            is_own[self._packets_of[name]] = True
        own = np.flatnonzero(is_own)
        inner = self._values(node.argument, own)
        is_valid = inner.causes == 0
        times, numbers = self._times[own][is_valid], inner.numbers[is_valid]
        causes, few = np.zeros(len(packets), np.int16), _FEW % {"name": node.function}
        if not len(times):
            return _Values(np.full(len(packets), np.nan), self._mark(causes, True, few))
        # The window of each packet is numbers[first:end].
        end = np.r_[0, is_valid.cumsum()][self._last_of(own, packets) + 1]
        end_times, duration = self._times[packets], round(node.seconds * SECOND)
        opens = end_times - duration
        first = times.searchsorted(opens, "right" if node.function == "mean" else "left")
        count = np.maximum(end - first, 0)
        if node.function == "mean":
            self._mark(causes, count == 0, few)
            found = reduce_windows(np.add, 0, numbers, first, count) / count
        else:
            first = np.minimum(first, len(times) - 1)
            seconds = (times[end - 1] - times[first]) / SECOND
            self._mark(causes, (count < 2) | (seconds == 0), few)
            found = (numbers[end - 1] - numbers[first]) / seconds
        # A rate uses only the first and the last sample, so a gap between them does not matter.
        is_rate = node.function == "rate"
        is_partial = find_partial_windows(times, first, count, end_times, duration, is_rate)
        self._mark(causes, is_partial, _PARTIAL % {"name": node.function})
        self._mark(causes, ~np.isfinite(found), _NO_NUMBER % {"name": node.function})
        return _Values(found, causes)

    def _last_of(self, own: Integers, packets: Integers) -> Integers:
        """For each space packet, its index in `own`, or else that of the last one by its time."""
        if len(own) == len(self._times):
            return packets
        same = np.minimum(own.searchsorted(packets), len(own) - 1)
        earlier = self._times[own].searchsorted(self._times[packets], "right") - 1
        return np.where(own[same] == packets, same, earlier)

    def _mark(self, causes: NDArray[np.int16], where: Any, note: str) -> NDArray[np.int16]:
        """The first cause that a value gets is the one that it keeps."""
        if (chosen := where & (causes == 0)).any():
            causes[chosen] = len(self._notes)
            self._notes.append(note)
        return causes
