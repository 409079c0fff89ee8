"""The values of one packet, and the cursor that reads them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from groundsys.common.errors import ProtocolError

from .algorithms import Algorithm
from .checksums import Checksum
from .containers import Container
from .criteria import Path, Ref, follow, leaf_name
from .datatypes import Aggregate, Array, DataType, Scalar
from .errors import NoValue

# Raw and engineering values by name.
Known = Mapping[str, tuple[Any, Any]]
# How many repeats and array elements one packet may have.
MAX_STEPS = 100_000


def lookup_in(known: Known, ref: Ref) -> Any:
    pair = known.get(ref.name)
    if pair is None or (value := follow(pair[ref.calibrated], ref.path)) is None:
        raise NoValue("it depends on %(name)s, which is not known", name=ref)
    return value


def without_invalid(value: Any, name: str, invalid: Collection[str]) -> Any:
    """With None for each member or element that is among the `invalid` leaves."""
    if name in invalid:
        return None
    if invalid and isinstance(value, dict):
        return {key: without_invalid(one, f"{name}.{key}", invalid) for key, one in value.items()}
    if invalid and isinstance(value, list):
        return [without_invalid(one, f"{name}[{n}]", invalid) for n, one in enumerate(value)]
    return value


class Record:
    """The values of one decoded packet, by the names of their parameters.

    `raws` and `values` have the same names, in the packet's order. An aggregate is a dict. An
    array, or a parameter that is there more than once, is a list. An engineering value that cannot
    be known is None, and `faults` says why, by the leaf's name.
    """

    container: Container
    raws: dict[str, Any]
    values: dict[str, Any]
    # Set if the layout was known only up to some entry. The values before it are good.
    problem: ProtocolError | None = None
    # In bits: the cursor, the current container's start, and the furthest that was read.
    position = start = end = 0
    # Where the included container ends: -1 if it does not say, and None outside of any.
    limit: int | None = None
    repeating = False
    steps = 0
    # Each checksum that was read: where its container and itself start, its bits, and its value.
    checksums: tuple[tuple[Checksum, int, int, int, int], ...] = ()
    included: frozenset[str] = frozenset()  # the containers that it holds besides its lineage
    derived: tuple[Algorithm, ...] = ()  # those that gave it a value

    def __init__(self, data: bytes, constants: Known, context: Known) -> None:
        self.data = data
        self.faults: dict[str, str] = {}
        # The last value of each name so far; calibrated only where that may differ from raw.
        self.raw: dict[str, Any] = {}
        self.calibrated: dict[str, Any] = {}
        self._constants = constants
        self._context = context
        self._series: dict[str, list[tuple[Any, Any]]] = {}
        self._pending: dict[str, DataType] = {}

    @property
    def bits(self) -> int:
        return 8 * len(self.data)

    @property
    def left_over(self) -> int:
        """How many bytes follow its definition. They can be a sign of a shifted field."""
        return 0 if self.problem else (self.bits - max(self.position, self.end)) // 8

    def left_over_notice(self) -> ProtocolError | None:
        if not (count := self.left_over):
            return None
        return ProtocolError(
            "left_over",
            "%(count)d of its %(size)d bytes are left over after the definition of %(name)s",
            count=count,
            size=len(self.data),
            name=self.container.name,
        )

    def fork(self) -> Record:
        """A copy, to try one of several containers."""
        other = Record(self.data, self._constants, self._context)
        other.position, other.start, other.end = self.position, self.start, self.end
        other.raw, other.calibrated = dict(self.raw), dict(self.calibrated)
        other.faults, other._pending = dict(self.faults), dict(self._pending)
        other._series = {name: list(series) for name, series in self._series.items()}
        other.steps, other.checksums, other.included = self.steps, self.checksums, self.included
        return other

    def own(self, ref: Ref) -> Any:
        """A value from this packet or a constant. Layouts use no others, which could be stale."""
        name, path, calibrated, _ = ref
        if name not in self.raw:
            return lookup_in(self._constants, ref)
        value = self.calibrated[name] if calibrated and name in self.calibrated else self.raw[name]
        if (value := follow(value, path) if path else value) is None:
            raise NoValue("it depends on %(name)s, which has no value", name=ref)
        return value

    def latest(self, ref: Ref) -> Any:
        """From this packet, or else from those before."""
        if ref.name not in self.raw and ref.name in self._context:
            return lookup_in(self._context, ref)
        return self.own(ref)

    def take(self, bits: int) -> int:
        end = self.position + bits
        if end > self.bits or bits < 0:
            raise self.short(end)
        field = int.from_bytes(self.data[self.position >> 3 : end + 7 >> 3])
        self.position = end
        return field >> (-end & 7) & (1 << bits) - 1

    def take_low_bit_first(self, bits: int) -> int:
        start, end = self.position, self.position + bits
        if end > self.bits:
            raise self.short(end)
        self.position = end
        field = int.from_bytes(self.data[start >> 3 : end + 7 >> 3], "little")
        return field >> (start & 7) & (1 << bits) - 1

    def take_bytes(self, bits: int) -> bytes:
        return self.take(bits).to_bytes(bits + 7 >> 3)

    def move_to(self, position: int) -> None:
        if not 0 <= position <= self.bits:
            raise self.short(position)
        self.end, self.position = max(self.end, self.position), position

    def short(self, needed: int) -> ProtocolError:
        if needed < self.position:
            return ProtocolError("layout", "a size or a location is negative")
        return ProtocolError(
            "short",
            "the record has %(have)d bytes; the dictionary needs at least %(need)d",
            have=len(self.data),
            need=needed + 7 >> 3,
        )

    def spend(self, count: int) -> int:
        self.steps += max(count, 1)
        if count < 0 or self.steps > MAX_STEPS:
            raise ProtocolError("layout", "a count of %(count)d is impossible here", count=count)
        return count

    def add(self, name: str, datatype: DataType, raw: Any, contextual: bool) -> None:
        if name in self._pending:
            self.settle()
        if name in self.raw and name not in self._series:
            self._series[name] = [self.last(name)]
            for leaf in [leaf for leaf in self.faults if _is_within(leaf, name)]:
                self.faults[f"{name}[0]{leaf[len(name) :]}"] = self.faults.pop(leaf)
        if self.repeating or name in self._series:
            self._series.setdefault(name, []).append((raw, None))
        self.put(name, datatype, raw, contextual)

    def put(self, name: str, datatype: DataType, raw: Any, contextual: bool) -> None:
        self.raw[name] = raw
        self._calibrate(name, datatype)
        if contextual:
            self._pending[name] = datatype

    def settle(self) -> None:
        """Calibrate again whatever depends on other parameters, which may have followed it."""
        for name, datatype in self._pending.items():
            self._calibrate(name, datatype)
        self._pending.clear()

    def verify(self) -> None:
        """No value of a packet that fails its checksum can be trusted."""
        for checksum, start, at, bits, found in self.checksums:
            if (right := checksum.of(self.data, start, at, bits)) != found:
                raise ProtocolError(
                    "crc",
                    "its checksum is %(found)s, but its bytes give %(right)s",
                    found=f"{found:#x}",
                    right=f"{right:#x}",
                )

    def derive(self, algorithms: Sequence[Algorithm]) -> None:
        """Add the output of each algorithm that this packet triggers."""
        contextual = dict(self._pending)
        self.settle()
        containers = self.included.union(part.name for part in self.container.lineage)
        for algorithm in algorithms:
            idle = self.raw.keys().isdisjoint(algorithm.parameters)
            if (name := algorithm.output) in self.raw or (
                idle and containers.isdisjoint(algorithm.containers)
            ):
                continue
            try:
                self.raw[name], self.calibrated[name] = algorithm.result(self.latest)
            except NoValue as error:
                self.raw[name] = self.calibrated[name] = None
                self.faults[name] = str(error)
            self.derived += (algorithm,)
            self._pending.update(contextual)  # a calibration may depend on this output
            self.settle()

    def finish(self) -> Record:
        if self._pending:
            self.settle()
        self.raws = self.values = self.raw
        if self.calibrated:
            self.values = self.raw | self.calibrated
        if self._series:
            self.raws = dict(self.raw)
            for name, series in self._series.items():
                self.raws[name] = [raw for raw, _ in series]
                self.values[name] = [value for _, value in series]
        return self

    def last(self, name: str) -> tuple[Any, Any]:
        """Raw and engineering value; of a repeated parameter, the last."""
        return self.raw[name], self.calibrated.get(name, self.raw[name])

    def repeats(self, name: str) -> int:
        """How many samples a repeated parameter has; 0 for any other, even an array."""
        return len(self._series.get(name, ()))

    def context(self, name: str) -> tuple[Any, Any]:
        """`last`, for later packets. A value that is invalid must decide nothing in them."""
        if not self.faults:
            return self.last(name)
        leaf = leaf_name(name, (len(self._series[name]) - 1,)) if name in self._series else name
        raw, value = (without_invalid(side, leaf, self.faults) for side in self.last(name))
        return raw, value

    def _calibrate(self, name: str, datatype: DataType) -> None:
        series = self._series.get(name)
        raw, path = self.raw[name], (len(series) - 1,) if series else ()
        self.calibrated[name] = value = self._engineering(datatype, raw, name, path)
        if series:
            series[-1] = raw, value

    def _engineering(self, datatype: DataType, raw: Any, name: str, path: Path) -> Any:
        if isinstance(raw, list):
            inner = datatype.element if isinstance(datatype, Array) else datatype
            return [self._engineering(inner, one, name, (*path, n)) for n, one in enumerate(raw)]
        if isinstance(datatype, Aggregate):
            return {
                key: self._engineering(member, raw[key], name, (*path, key))
                for key, member in datatype.members.items()
            }
        assert isinstance(datatype, Scalar)
        try:
            value = datatype.engineering(raw, self.latest)
        except NoValue as error:
            self.faults[leaf_name(name, path)] = str(error)
            return error.stand_in
        if datatype.contextual and self.faults:
            self.faults.pop(leaf_name(name, path), None)
        return value


def _is_within(leaf: str, name: str) -> bool:
    return leaf.startswith(name) and leaf[len(name) : len(name) + 1] in ("", ".", "[")
