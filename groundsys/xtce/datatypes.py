"""The types of parameters and arguments, and their engineering values."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any

from .alarms import Alarms, Range
from .calibrators import Calibration, Polynomial
from .checksums import Checksum
from .criteria import IntegerValue, Lookup, Path, Ref, Rounding
from .dialects import Ambiguity, Dialect
from .encodings import Encoding, NumberEncoding
from .errors import Note, NoValue, Unusable
from .patterns import Pattern
from .times import Epoch


class Kind(StrEnum):
    """The sort of value that a type gives, such as an integer, a label or a time."""

    INTEGER = "Integer"
    FLOAT = "Float"
    ENUMERATED = "Enumerated"
    BOOLEAN = "Boolean"
    STRING = "String"
    BINARY = "Binary"
    ABSOLUTE_TIME = "AbsoluteTime"
    RELATIVE_TIME = "RelativeTime"


@dataclass(frozen=True, slots=True)
class Enumeration:
    """One label of an enumerated type, with the raw numbers that it stands for."""

    label: str
    value: int
    max_value: int


@dataclass(frozen=True, slots=True, eq=False)
class Scalar:
    """The type of a single value: how its bits are read, what they mean, and what is allowed."""

    kind: Kind
    encoding: Encoding | None = None
    unit: str = ""
    initial: str | None = None
    calibration: Calibration | None = None
    valid_ranges: tuple[Range, ...] = ()
    ranges_are_raw: bool = False
    alarms: Alarms | None = None
    # A boolean has two: for zero, then for one.
    enumerations: tuple[Enumeration, ...] = ()
    labels: Mapping[int, str] = field(default_factory=dict)  # by each one's first value
    # Times: seconds are the number times `scale`, plus `offset`.
    scale: float = 1
    offset: float = 0
    since: Epoch | Ref | None = None
    # Whether its engineering value depends on other parameters.
    contextual: bool = False
    # Set if we know where its bits are, but not what they mean.
    unusable: Note | None = None
    signed: bool = True  # enforced only for arguments
    pattern: Pattern | None = None
    # Set if it is worked out from other bits. With a note, we do not know how.
    checksum: Checksum | Note | None = None
    # If no dialect was chosen: the constructs in it that depend on the dialect.
    ambiguities: frozenset[Ambiguity] = frozenset()
    # As Yamcs has it: the label of a value that is not listed, and the least unsigned number that
    # no longer fits the type's signed variable.
    other_label: str | None = None
    wraps_at: int = 0
    # As COSMOS has it: the defaults of a string that stand for bytes, such as 0xDEADBEEF.
    hex_defaults: frozenset[str] = frozenset()
    dialect: Dialect = Dialect.SCHEMA  # says how a label or a float is spelled as text

    @property
    def spells_number(self) -> bool:
        """Whether a string encoding holds a label's number, and not the label."""
        if self.kind is Kind.BOOLEAN:
            return self.dialect is Dialect.COSMOS
        return self.kind is Kind.ENUMERATED and self.dialect is not Dialect.SCHEMA

    @property
    def is_plain(self) -> bool:
        """Whether a finite raw number is also the engineering value."""
        return self.kind in (Kind.INTEGER, Kind.FLOAT) and not (
            self.calibration or self.unusable or self.wraps_at
        )

    def engineering(self, raw: Any, lookup: Lookup) -> Any:
        kind = self.kind
        if self.unusable:
            raise NoValue("it is unusable: %(cause)s", cause=self.unusable)
        if kind is Kind.BINARY:
            return raw
        if isinstance(raw, bytes):
            raise NoValue("the bytes are not valid in their encoding")
        if isinstance(raw, str):
            raw = raw.rstrip("\0")
            if kind is Kind.STRING:
                return raw
            raw = self._number_in(raw.strip())
        if not math.isfinite(raw):
            raise NoValue("%(raw)g is not a finite number", raw=raw)
        if kind is Kind.BOOLEAN:
            return raw != 0
        if kind is Kind.ENUMERATED:
            return self._label_of(raw)
        if self.wraps_at:
            return raw - 2 * self.wraps_at if raw >= self.wraps_at else raw
        if self.calibration and (calibrator := self.calibration.choose(lookup)):
            if self.calibration.to_raw:
                raise NoValue("its calibrator runs only from engineering to raw")
            raw = _finite(calibrator.apply(raw, lookup), whole=kind is Kind.INTEGER)
        if kind is Kind.RELATIVE_TIME:
            return _finite(raw * self.scale + self.offset)
        if epoch := self.epoch(lookup):
            return epoch.moment(_finite(raw * self.scale + self.offset))
        return str(raw) if kind is Kind.STRING else raw

    def for_integers(self) -> Callable[[int, Lookup], Any]:
        """A faster `engineering` for raw integers, with the tests on the type done in advance."""
        calibration, whole = self.calibration, self.kind is Kind.INTEGER
        if self.unusable:
            return self.engineering
        if self.kind is Kind.BOOLEAN:
            return lambda raw, _: raw != 0
        if self.kind is Kind.ENUMERATED:
            return lambda raw, _: self._label_of(raw)
        calibrator = calibration.default if calibration and not calibration.contexts else None
        if self.kind is Kind.FLOAT and isinstance(calibrator, Polynomial) and _is_line(calibrator):
            slope, offset = calibrator.coefficients
            return lambda raw, lookup: (
                slope * raw + offset if -(2**64) < raw < 2**64 else self.engineering(raw, lookup)
            )
        if calibrator and (whole or self.kind is Kind.FLOAT):
            return lambda raw, lookup: _finite(calibrator.apply(raw, lookup), whole)
        return self.engineering

    def is_valid(self, raw: Any, value: Any) -> bool:
        """By its sign, pattern and valid ranges. The range of text or bytes is of their length."""
        if (self.pattern and not self.pattern.allows(value)) or (not self.signed and value < 0):
            return False
        number = raw if self.ranges_are_raw else value
        if self.kind in (Kind.STRING, Kind.BINARY):
            number = len(raw if isinstance(raw, bytes) else value)
        if not (self.valid_ranges and isinstance(number, int | float)):
            return True
        rounding = self.rounding(calibrated=not self.ranges_are_raw)
        return any(one.holds(number, rounding) for one in self.valid_ranges)

    def rounding(self, calibrated: bool = True) -> Rounding | None:
        """How to round numbers that are compared with it, if it is a float of under 64 bits."""
        encoding = self.encoding
        if calibrated and (self.calibration or self.kind is not Kind.FLOAT):
            return None
        if isinstance(encoding, NumberEncoding) and encoding.bits < 64 and encoding.is_float:
            return encoding.rounded
        return None

    def epoch(self, lookup: Lookup) -> Epoch | None:
        if not isinstance(self.since, Ref):
            return self.since
        # A time that counts from itself finds its own raw number.
        if not isinstance(start := lookup(self.since), datetime):
            raise NoValue("it counts from %(name)s, which gives no time", name=self.since)
        return Epoch(start)

    def _label_of(self, raw: Any) -> str:
        if (label := self.labels.get(raw)) is not None:
            return label
        for entry in self.enumerations:
            if entry.value <= raw <= entry.max_value:
                return entry.label
        error = NoValue("%(raw)g is not in the enumeration", raw=raw)
        error.stand_in = self.other_label
        raise error

    def _number_in(self, text: str) -> float:
        if self.spells_number and text.isdecimal() and len(text) <= 20:
            return int(text)
        folded = text.casefold()
        found = [entry.value for entry in self.enumerations if entry.label == text][:1]
        found = found or [e.value for e in self.enumerations if e.label.casefold() == folded]
        if len(found) == 1:
            return found[0]
        if self.kind is Kind.BOOLEAN and folded in ("false", "true"):
            return folded == "true"
        try:
            return _finite(parse_number(text), whole=self.kind is not Kind.FLOAT)
        except ValueError:
            raise NoValue("the text %(text)r is not a value of this type", text=text[:40]) from None


@dataclass(frozen=True, slots=True, eq=False)
class Aggregate:
    """The type of a value that has named members, like a structure in C."""

    members: Mapping[str, DataType]
    initial: str | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Array:
    """The type of a list of values that all have one type, in one or more dimensions."""

    element: DataType
    # The first and last index of each dimension. XTCE 1.1 leaves them to the entry.
    dimensions: tuple[tuple[IntegerValue, IntegerValue], ...]
    initial: str | None = None


DataType = Scalar | Aggregate | Array


def scalars(datatype: DataType) -> Iterator[Scalar]:
    """Each distinct scalar type within it."""
    seen, waiting = set(), [datatype]
    while waiting:
        if (current := waiting.pop()) not in seen:
            seen.add(current)
            if isinstance(current, Scalar):
                yield current
            else:
                waiting += (
                    [current.element] if isinstance(current, Array) else current.members.values()
                )


def is_contextual(datatype: DataType) -> bool:
    return any(scalar.contextual for scalar in scalars(datatype))


def check_usable(datatype: DataType) -> None:
    for scalar in scalars(datatype):
        if scalar.unusable:
            raise Unusable(scalar.unusable)


def leaves(
    datatype: DataType, raw: Any, value: Any, path: Path = ()
) -> Iterator[tuple[Path, Scalar, Any, Any]]:
    """Each scalar within a value, with its raw and engineering forms. Repeats read as arrays."""
    if isinstance(raw, list):
        while isinstance(datatype, Array):
            datatype = datatype.element
        for index, pair in enumerate(zip(raw, value, strict=True)):
            yield from leaves(datatype, *pair, (*path, index))
    elif isinstance(datatype, Aggregate):
        for name, member in datatype.members.items():
            yield from leaves(member, raw[name], value[name], (*path, name))
    elif isinstance(datatype, Scalar):
        yield path, datatype, raw, value


def number_of(raw: Any, value: Any) -> float | None:
    """What a plot shows: the value, or for a label the number behind it."""
    if isinstance(value, int | float):
        return value
    return raw if isinstance(value, str) and isinstance(raw, int | float) else None


def parse_number(text: str) -> int | float:
    """Decimal, or with 0x, 0o or 0b. Whole numbers stay exact. Raises ValueError."""
    text = text.strip().lower()
    if len(text) > 400 or "_" in text:
        raise ValueError(text)
    if text.lstrip("+-").startswith(("0x", "0o", "0b")):
        return int(text, 0)
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def _is_line(polynomial: Polynomial) -> bool:
    """Whether it is a sloping line that gives a finite float for any integer of 64 bits."""
    match polynomial.coefficients:
        case (slope, offset) if float in (type(slope), type(offset)):
            return 0 < abs(slope) < 1e200 and abs(offset) < 1e200
    return False


def _finite(number: float, whole: bool = False) -> float:
    """An integer that 64 bits hold, or a finite float."""
    try:
        if isinstance(number, int) and not -(2**63) <= number < 2**64:
            number = float(number)
        if math.isfinite(number):
            return int(number) if whole and number % 1 == 0 and abs(number) < 2**53 else number
    except OverflowError:
        pass
    raise NoValue("the result is not a finite number")
