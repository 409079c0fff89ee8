"""From a command and its arguments to its bytes."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .arguments import BadArguments, Pair, naming, read_value
from .assembly import ChecksumPlace, Piece, assemble, surviving, with_checksums
from .checksums import Checksum
from .commands import MetaCommand
from .containers import Anchor, Container, Entry, Field, FixedValue
from .criteria import Criteria, Path, Ref, equalities, evaluate, leaf_name
from .datatypes import Aggregate, Array, DataType, Scalar, is_contextual
from .defaults import preset
from .encodings import (
    SPLIT_NUMBER,
    BinaryEncoding,
    BitFill,
    NumberEncoding,
    StringEncoding,
    TimeCodeEncoding,
    time_code_sizes,
)
from .errors import Note, NoValue, bad
from .model import Dictionary
from .record import Known, lookup_in
from .sizes import framed_text, omitted_size

MAX_BITS = 8 * 65_542
MAX_MEMBER_DEPTH = 50
MAX_CAUSES = 20
MAX_CHECKSUMS = 20


class _Triple(NamedTuple):
    command: MetaCommand
    data: bytes
    arguments: Known  # all of them, assigned ones too


class Encoded(_Triple):
    """A command that is ready to send: its definition, its bytes and its arguments' values.

    It unpacks as `command, data, arguments`.
    """

    unsent: tuple[str, ...] = ()  # the arguments that left no bit in the bytes
    overwritten: tuple[str, ...] = ()  # and those that lost some bits to a later entry
    checksums: tuple[ChecksumPlace, ...] = ()

    def rechecked(self, data: bytes) -> bytes:
        """Updates the checksums after a field of these bytes, such as a count, has changed."""
        return with_checksums(data, self.checksums)

    @property
    def warnings(self) -> list[str]:
        return [template % values for template, values in self.cautions]

    @property
    def cautions(self) -> list[tuple[str, dict[str, str]]]:
        """What whoever sends or approves it should know, as templates and their values."""
        unsent = gettext_noop("The argument %(name)s is in none of the bytes that are sent.")
        overwritten = gettext_noop("A later entry overwrites some bits of the argument %(name)s.")
        ambiguous = gettext_noop(
            "These bytes may be wrong, since no dialect was chosen for the dictionary. %(cause)s"
        )
        return [
            *((unsent, {"name": name}) for name in self.unsent),
            *((overwritten, {"name": name}) for name in self.overwritten),
            *((ambiguous, {"cause": one.readings}) for one in sorted(self.command.ambiguities)),
        ]


def find_command(dictionary: Dictionary, name: str) -> MetaCommand:
    """By its short name or its path."""
    commands = dictionary.commands
    key = name if name in commands else dictionary.command_paths.get(name, name)
    if note := dictionary.unusable.get(f"command {key}"):
        raise _refusal(gettext_noop("%(name)s cannot be used: %(cause)s"), name=name, cause=note)
    if key not in commands:
        usable = {n.casefold(): n for n, command in commands.items() if not command.abstract}
        close = get_close_matches(name[:250].casefold(), usable, 5, 0.3) or list(usable)[:5]
        raise _refusal(
            gettext_noop(
                "The dictionary has no command %(name)r. Its commands include: %(close)s."
            ),
            name=name[:250],
            close=", ".join(usable[n] for n in close) or "-",
        )
    if commands[key].abstract:
        raise _refusal(gettext_noop("%(name)s is abstract: only a base for others."), name=name)
    return commands[key]


def encode(
    dictionary: Dictionary, name: str, given: Mapping[str, Any], telemetry: Known | None = None
) -> Encoded:
    """`given` may name a member, as in `position.x`. `telemetry` is for context calibrators."""
    writer = _Writer(dictionary, find_command(dictionary, name), telemetry or {})
    writer.read_arguments(given)
    try:
        return writer.write()
    except NoValue as error:
        raise _refusal(
            gettext_noop("Its layout cannot be followed: %(cause)s"), cause=error
        ) from None


def encode_values(dictionary: Dictionary, command: MetaCommand, arguments: Known) -> Encoded:
    """Encode raw and engineering `arguments` without validation. The command's assignments win."""
    writer = _Writer(dictionary, command, {})
    writer.arguments = dict(arguments)
    for name, text in command.assignments.items():
        writer.arguments[name] = read_value(command.arguments[name].type, text, writer.latest, name)
    return writer.write()


def header_values(container: Container) -> dict[Ref, Any]:
    """What a command container's restrictions set the parameters of its bases to."""
    restrictions = [part.restriction for part in container.lineage]
    found = (equalities(one) for one in restrictions if isinstance(one, Criteria))
    return {ref: value for values in found for ref, value in values.items()}


class _Writer:
    def __init__(self, dictionary: Dictionary, command: MetaCommand, telemetry: Known) -> None:
        assert command.container is not None
        self.command, self.container = command, command.container
        self.dictionary = dictionary
        self.telemetry = telemetry
        self.arguments: dict[str, Pair] = {}
        self.parameters: dict[str, Pair] = dict(dictionary.constants)
        self.header = header_values(command.container)
        self.pieces: list[Piece] = []
        self.checksums: list[ChecksumPlace] = []
        self.position = self.end = 0
        self.argument = ""  # the one that is being written
        self.members: list[Known] = []  # of each aggregate around what is being written
        # Yamcs writes a fixed value in the bit order of the field before it.
        self.low_bit_first = False

    def own(self, ref: Ref) -> Any:
        for siblings in reversed(self.members if ref.argument else ()):
            if ref.name in siblings:
                return lookup_in(siblings, ref)
        return lookup_in(self.arguments if ref.argument else self.parameters, ref)

    def latest(self, ref: Ref) -> Any:
        outside = not ref.argument and ref.name not in self.parameters
        return lookup_in(self.telemetry, ref) if outside else self.own(ref)

    def read_arguments(self, given: Mapping[str, Any]) -> None:
        command = self.command
        values, causes = _nested(command, given)
        values |= command.assignments
        # Sizes come after what they measure, and what depends on others comes last.
        for argument in sorted(
            command.arguments.values(),
            key=lambda one: (bool(one.size_of), is_contextual(one.type)),
        ):
            name, value = argument.name, values.get(argument.name)
            if argument.is_checksum:
                self.arguments[name] = 0, 0  # until the other bytes are known
                continue
            try:
                if value is None and (sized := argument.size_of):
                    if sized not in self.arguments:
                        continue  # that one has its own error
                    with naming(sized):
                        measured, raw = command.arguments[sized].type, self.arguments[sized][0]
                        value = omitted_size(measured, raw, name, argument.default)
                value = argument.initial if value is None else value
                self.arguments[name] = read_value(argument.type, value, self.latest, name)
            except BadArguments as error:
                causes |= error.causes
        if causes:
            raise BadArguments(causes)
        self.arguments = {name: self.arguments[name] for name in command.arguments}

    def write(self) -> Encoded:
        self._container(self.container)
        if not (size := (self.end + 7) // 8):
            raise NoValue("it would have no bytes")
        data = with_checksums(assemble(self.pieces, size), self.checksums)
        for place in self.checksums:
            if name := place.piece.argument:
                self.arguments[name] = (value := place.value(data)), value
        encoded = Encoded(self.command, data, self.arguments)
        kept, lost = surviving(self.pieces, size)
        encoded.unsent = tuple(name for name in self.arguments if name not in kept)
        encoded.overwritten = tuple(name for name in self.arguments if name in kept & lost)
        encoded.checksums = tuple(self.checksums)
        return encoded

    def _container(self, container: Container) -> None:
        start, outer_end = self.position, self.end
        self.end = start
        for part in container.lineage:
            for entry in part.entries:
                if entry.condition is None or entry.condition.holds(self.own):
                    self._entry(entry, start)
            if not part.leaves_cursor or part is container:
                self.position = self.end
        self.end = max(self.end, outer_end)

    def _entry(self, entry: Entry, start: int) -> None:
        origin = start if entry.anchor is Anchor.CONTAINER_START else self.position
        self.position = origin + evaluate(entry.location, self.own)
        count = 1 if entry.count is None else evaluate(entry.count, self.own)
        if not 0 <= count <= MAX_BITS // 8:
            raise NoValue("a count of %(count)d is impossible", count=count)
        for turn in range(count):
            self.position += evaluate(entry.spacing, self.own) if turn else 0
            match content := entry.content:
                case FixedValue():
                    self._fixed(content)
                case Field(type=Scalar(checksum=Checksum() as checksum) as scalar):
                    self._checksum(checksum, scalar, content.name * content.argument, start)
                case Field(argument=True):
                    self.argument = content.name
                    self._value(content.type, self.arguments[content.name], content.name)
                    self.argument = ""
                case Field():
                    self.parameters[content.name] = pair = self._parameter(content)
                    self._value(content.type, pair, content.name)
                case Container():
                    self._put(0, 0)
                    end = None if content.bits is None else self.position + content.bits
                    self._container(content)
                    if end is not None:
                        if end < self.position:
                            raise NoValue("%(name)s holds more than its size", name=content.name)
                        self._put(end - self.position, 0)
                case Note():
                    raise NoValue(str(content))

    def _fixed(self, fixed: FixedValue) -> None:
        if not self.low_bit_first:
            return self._put(fixed.bits, fixed.value)
        whole, odd = divmod(fixed.bits, 8)
        content = fixed.value.to_bytes(whole + 1)
        self._put(odd, content[0], low_bit_first=True)
        self._put(8 * whole, int.from_bytes(content[1:], "little"), low_bit_first=True)

    def _checksum(self, checksum: Checksum, scalar: Scalar, argument: str, start: int) -> None:
        bits = scalar.encoding.bits if scalar.encoding else None
        assert scalar.encoding and isinstance(bits, int)
        if len(self.checksums) == MAX_CHECKSUMS:
            raise NoValue("it has over %(most)d checksums", most=MAX_CHECKSUMS)
        self.argument = argument
        is_number = isinstance(scalar.encoding, NumberEncoding)
        self._scalar(scalar, 0 if is_number else bytes(bits + 7 >> 3), argument)
        self.argument = ""
        self.checksums.append(ChecksumPlace(self.pieces[-1], checksum, scalar.encoding, start))

    def _parameter(self, field: Field) -> Pair:
        initial = self.dictionary.parameters[field.name].initial
        return preset(field.type, Ref(field.name), initial, self.header, self.latest)

    def _value(self, datatype: DataType, pair: Pair, name: str, path: Path = ()) -> None:
        raw, value = pair
        if isinstance(datatype, Aggregate):
            self.members.append(members := {key: (raw[key], value[key]) for key in raw})
            for key, member in datatype.members.items():
                self._value(member, members[key], name, (*path, key))
            self.members.pop()
        elif isinstance(datatype, Array):
            (first, last), *rest = datatype.dimensions
            if len(raw) != (length := evaluate(last, self.own) - evaluate(first, self.own) + 1):
                cause = gettext_noop("It has %(count)d elements, and needs %(length)d.")
                raise BadArguments(
                    {leaf_name(name, path): bad(cause, count=len(raw), length=length)}
                )
            element = Array(datatype.element, tuple(rest)) if rest else datatype.element
            for index, part in enumerate(zip(raw, value, strict=True)):
                self._value(element, part, name, (*path, index))
        else:
            self._scalar(datatype, raw, leaf_name(name, path))

    def _scalar(self, scalar: Scalar, raw: Any, leaf: str) -> None:
        encoding = scalar.encoding
        assert encoding is not None
        self.low_bit_first = False
        if isinstance(encoding, NumberEncoding):
            self._number(encoding, raw, leaf)
        elif isinstance(encoding, TimeCodeEncoding):
            assert encoding.preamble
            whole, fraction = time_code_sizes(encoding.preamble)
            self._put_bytes(encoding.preamble * encoding.sends_preamble)
            self._put(8 * (whole + fraction), round(raw * 256**fraction))
        else:
            bits = None if encoding.bits is None else evaluate(encoding.bits, self.own)
            if bits is not None and not 0 <= bits <= MAX_BITS:
                raise NoValue("a size of %(bits)d bits is impossible", bits=bits)
            with naming(leaf):
                if isinstance(encoding, StringEncoding):
                    self._text(encoding, raw, bits)
                else:
                    self._binary(encoding, raw, bits)

    def _number(self, encoding: NumberEncoding, raw: float, leaf: str) -> None:
        if not encoding.fits_at(self.position):
            raise NoValue(SPLIT_NUMBER)
        try:
            field = encoding.encode(raw)
        except ValueError:
            raise NoValue("%(name)s cannot hold %(raw)s", name=leaf, raw=raw) from None
        self.low_bit_first = encoding.bit_fill is BitFill.LOW
        self._put(encoding.bits, field, self.low_bit_first)

    def _text(self, encoding: StringEncoding, text: str | bytes, bits: int | None) -> None:
        content = framed_text(encoding, text, bits)
        bits = 8 * len(content) if bits is None else bits
        room = min(bits, encoding.max_bits or bits)
        if not 8 * len(content) <= bits == room or bits % 8:
            raise _misfit(content, room)
        self._put_bytes(content.ljust(bits // 8, b"\0"))

    def _binary(self, encoding: BinaryEncoding, content: bytes, bits: int | None) -> None:
        content = content[::-1] if encoding.reversed_bytes else content
        if leading := encoding.leading_bits:
            if len(content) >> leading:
                raise _misfit(content, 8 * ((1 << leading) - 1))
            self._put(leading, len(content))
        bits = 8 * len(content) if bits is None else bits
        if len(content) != (bits + 7) // 8 or int.from_bytes(content) >> bits:
            raise _misfit(content, bits)
        self._put(bits, int.from_bytes(content))

    def _put_bytes(self, content: bytes) -> None:
        self._put(8 * len(content), int.from_bytes(content))

    def _put(self, bits: int, content: int, low_bit_first: bool = False) -> None:
        if not 0 <= self.position <= MAX_BITS - bits or len(self.pieces) > MAX_BITS // 8:
            raise NoValue("it would not lie within 65,542 bytes")
        self.pieces.append(Piece(self.position, bits, content, low_bit_first, self.argument))
        self.position += bits
        self.end = max(self.end, self.position)


def _misfit(content: bytes, room: int) -> ProtocolError:
    cause = gettext_noop("The value takes %(size)d bytes, but its field has %(room)d bits.")
    return bad(cause, size=len(content), room=room)


def _nested(
    command: MetaCommand, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, ProtocolError]]:
    """The given values with `a.x` moved into `a`, and an error for each wrong name."""
    names = [argument.name for argument in command.open_arguments]
    values: dict[str, Any] = {name: given[name] for name in names if name in given}
    causes: dict[str, ProtocolError] = {}
    for key in sorted(given.keys() - values):
        name, *members = parts = key.split(".", MAX_MEMBER_DEPTH)
        if len(causes) == MAX_CAUSES:
            break
        if key in command.assignments:
            causes[key] = bad("The dictionary fixes it, so it cannot be given.")
        elif key in command.arguments and command.arguments[key].is_checksum:
            causes[key] = bad("It is a checksum, which is worked out from the other bytes.")
        elif name not in names:
            known = ", ".join(names[:20])
            cause = gettext_noop("%(command)s has no such argument. It has: %(known)s.")
            causes[key[:100]] = bad(cause, command=command.name, known=known or "-")
        elif any(".".join(parts[:n]) in given for n in range(1, len(parts))):
            causes[key] = bad("Give the whole or its members, not both.")
        else:
            holder = values
            for step in name, *members[:-1]:
                holder = holder.setdefault(step, {})
            holder[members[-1]] = given[key]
    return values, causes


def _refusal(template: str, **values: object) -> ProtocolError:
    return ProtocolError("command", template, **values)
