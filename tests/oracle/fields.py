"""Random fields for the oracle. Each draw fills whole bytes, and brings a value and bytes that suit it."""

import struct
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import count

from tests.dictionaries import calibrated, dimensions, fixed, labels, polynomial

LITTLE = 'byteOrder="leastSignificantByteFirst"'


@dataclass
class Draw:
    """Some fields in a row. For a command, `values` are typed in; `data` is a packet's bytes."""

    names: list[str]
    values: dict[str, object]
    data: bytes
    fixed_bits: dict[str, int] = field(default_factory=dict)  # of a fixed value after that field


class Fields:
    """Collects the types of one dictionary. `quirks` names the known differences that it used."""

    def __init__(self, random, sending):
        self.random, self.sending = random, sending
        self.family = "Argument" if sending else "Parameter"
        self.types, self.quirks = {}, set()
        self._numbers = count()

    def draw(self):
        kinds = [self.bit_fields] * 4 + [self.floating, self.text, self.binary, self.formula]
        kinds += [self.heir, self.structure, self.counted, self.time, self.spelled]
        found = self.random.choice(kinds)()
        has_tag = "LeadingSize" in self.types[found.names[0]][1]
        if has_tag and not (self.sending or self.quirk("size tags")):
            big_endian = self.define("Integer", '<IntegerDataEncoding sizeInBits="8"/>')
            return Draw([big_endian, *found.names], {}, b"\0" + found.data)
        return found

    def quirk(self, name):
        """Rarely, and at most once in a dictionary, so that it can hide no other difference."""
        if not self.quirks and self.random.random() < 0.03:
            self.quirks.add(name)
            return True
        return False

    def define(self, head, body):
        self.types[name := f"F{next(self._numbers)}"] = head, body
        return name

    def one(self, head, body, value, data):
        return Draw([name := self.define(head, body)], {name: value}, data)

    def orders(self):
        bit_order = self.random.choice(["", "", 'bitOrder="leastSignificantBitFirst"'])
        return f"{bit_order} {self.random.choice(['', LITTLE])}"

    def reference(self, name):
        return f'<{self.family}InstanceRef {self.family.lower()}Ref="{name}"/>'

    def bit_fields(self):
        random, size = self.random, self.random.choice([1, 1, 2, 3, 4, 8, 9])
        cuts = sorted(
            {0, 8 * size, *(random.randrange(8 * size) for _ in range(random.randint(size > 8, 3)))}
        )
        found, shared = Draw([], {}, random.randbytes(size)), self.orders()
        for first, last in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
            if self.sending and found.names and not found.fixed_bits and random.random() < 0.2:
                found.fixed_bits[found.names[-1]] = last - first
                continue
            for bits in [last - first] if last - first <= 64 else [8, last - first - 8]:
                name, value = self.number(bits, shared if random.random() < 0.8 else self.orders())
                found.names.append(name)
                found.values[name] = value
        return found

    def number(self, bits, orders):
        random = self.random
        plain = f'<IntegerDataEncoding sizeInBits="{bits}" {orders}/>'
        if bits <= 3 and random.random() < 0.5:
            listed = [f"L{n}" for n in range(random.randint(1, 2**bits))]
            return self.define("Enumerated", plain + labels(*listed)), random.choice(listed)
        if bits <= 8 and random.random() < 0.2:
            return self.define("Boolean", plain), random.choice(["True", "False"])
        form = random.choice(["unsigned", "twosComplement"] if bits > 1 else ["unsigned"])
        if 1 < bits < 32 and (not self.sending or self.quirk("sign and magnitude")):
            form = random.choice([form, "signMagnitude", "onesComplement"])
        head = f'Integer sizeInBits="{32 if bits <= 32 else 64}"'
        value = random.getrandbits(bits - 1)
        if form != "unsigned":
            value *= random.choice([1, -1])
        elif self.sending or random.random() < 0.7:
            head, value = f'{head} signed="false"', random.getrandbits(bits)
        if bits > 32 and not self.sending and self.quirk("variable sizes"):
            head = "Integer"
        return self.define(head, plain.replace("/>", f' encoding="{form}"/>')), str(value)

    def floating(self):
        random, orders = self.random, self.orders()
        value, bits = round(random.uniform(-1000, 1000), 2), random.choice([32, 64])
        head = f'Float sizeInBits="{32 if bits == 64 and self.quirk("variable sizes") else bits}"'
        data = struct.pack("<>"[LITTLE not in orders] + "fd"[bits == 64], value)
        body = f'<FloatDataEncoding sizeInBits="{bits}" {orders}/>'
        if random.random() < 0.2:
            body = f'<FloatDataEncoding sizeInBits="32" encoding="MILSTD_1750A" {orders}/>'
            data = (random.randbytes(3) + bytes([random.randrange(60)]))[
                :: -1 if LITTLE in orders else 1
            ]
            return self.one('Float sizeInBits="64"', body, str(int(value) / 4), data)
        return self.one(head, body, str(value), data)

    def text(self):
        random = self.random
        text = "".join(random.choices("abc/ é", k=random.randint(1, 4)))
        content, ignored = (
            text.encode(),
            '<DynamicValue><ParameterInstanceRef parameterRef="_yamcs_ignore"/></DynamicValue>',
        )
        if not (self.sending or self.quirk("padding")):
            full = (text + "x" * 10).encode()[:10]
        else:
            full = content.ljust(10, b"\0")
        room = f"<Fixed>{fixed(80)}</Fixed>"
        size, data = random.choice(
            [
                (f"<SizeInBits>{room}</SizeInBits>", full),
                (f"<SizeInBits>{room}<TerminationChar>00</TerminationChar></SizeInBits>", (content + b"\0").ljust(10, b"x")),
                (f"<SizeInBits>{room}<TerminationChar>3b</TerminationChar></SizeInBits>", (content + b";").ljust(10, b"x")),
                (f'<SizeInBits>{room}<LeadingSize sizeInBitsOfSizeTag="8"/></SizeInBits>', (bytes([len(content)]) + content).ljust(10, b"x")),
                (f'<SizeInBits>{room}<LeadingSize sizeInBitsOfSizeTag="8"/><TerminationChar>00</TerminationChar></SizeInBits>', (content + b"\0").ljust(10, b"x")),
                (f'<SizeInBits>{room}<TerminationChar>00</TerminationChar><LeadingSize sizeInBitsOfSizeTag="8"/></SizeInBits>', (bytes([len(content)]) + content).ljust(10, b"x")),
                (f'<Variable maxSizeInBits="160">{ignored}<TerminationChar>00</TerminationChar></Variable>', content + b"\0"),
                (f'<Variable maxSizeInBits="160">{ignored}<LeadingSize sizeInBitsOfSizeTag="16"/></Variable>', len(content).to_bytes(2) + content),
            ]
        )  # fmt: skip
        body = f'<StringDataEncoding encoding="UTF-8" {self.orders()}>{size}</StringDataEncoding>'
        if self.sending and random.random() < 0.3:
            default = random.choice([r"A\n", "&quot;a&quot;", "0x41"])
            return Draw([self.define(f'String initialValue="{default}"', body)], {}, data)
        return self.one("String", body, text, data)

    def spelled(self):
        """An enumeration or a float as text."""
        random, size = (
            self.random,
            f"<Fixed>{fixed(128)}</Fixed><TerminationChar>00</TerminationChar>",
        )
        body = f"<StringDataEncoding><SizeInBits>{size}</SizeInBits></StringDataEncoding>"
        if random.random() < 0.5:
            value = f"{random.randint(-999, 999)}e{random.randint(-8, 8)}"
            return self.one('Float sizeInBits="64"', body, value, value.encode().ljust(16, b"\0"))
        data = b"ON" if not self.sending and self.quirk("labels as text") else b"1"
        listed = labels("OFF", "ON", "AGAIN").replace('"2"', random.choice(['"1"', '"2"']))
        return self.one("Enumerated", body + listed, "ON", data.ljust(16, b"\0"))

    def binary(self):
        random = self.random
        content = random.randbytes(random.randint(1, 4))
        size, call, data = fixed(8 * len(content)), "", content
        if (form := random.randrange(3)) == 1:
            call, data = "ReverseBinary{}coder()", content
        elif form == 2:
            tag = random.choice([1, 2])
            size, call = fixed(-1), f"LeadingSizeBinary{{}}coder({8 * tag})"
            data = len(content).to_bytes(tag) + content
        elif self.sending and self.quirk("refusals"):
            size = fixed(8 * len(content) + 8)
        algorithms = "".join(
            f'<{way}BinaryTransformAlgorithm name="{way}"><AlgorithmText language="Java">org.yamcs.algo.{call.format(half)}</AlgorithmText></{way}BinaryTransformAlgorithm>'
            for way, half in ((("From", "De"), ("To", "En")) if call else ())
        )
        body = f"<BinaryDataEncoding {self.orders()}><SizeInBits>{size}</SizeInBits>{algorithms}</BinaryDataEncoding>"
        return self.one("Binary", body, content.hex(), data)

    def calibrator(self):
        """Each takes a whole number from 0 to 100 to a whole number."""
        random = self.random
        sign = random.choice(["+", "*", "&lt;&lt;", "&gt;&gt;", "&amp;", "|", "%", "^"])
        return random.choice(
            [
                polynomial(random.randint(0, 9), random.randint(1, 20)),
                polynomial(1, 2, 3),
                '<SplineCalibrator><SplinePoint raw="0" calibrated="10"/><SplinePoint raw="50" calibrated="110"/><SplinePoint raw="100" calibrated="360"/></SplineCalibrator>',
                f"<MathOperationCalibrator><ThisParameterOperand/><ValueOperand>2</ValueOperand><Operator>{sign}</Operator></MathOperationCalibrator>",
            ]
        )

    def formula(self):
        random, orders, head = self.random, self.orders(), 'Float sizeInBits="64"'
        calibrator, value = self.calibrator(), random.randint(0, 100)
        if self.quirk("refusals" if self.sending else "variable sizes"):
            calibrator, head = polynomial(0, 0.3), "Integer"
        elif not self.sending and random.random() < 0.4:
            names = ["ln", "log", "1/x", "sin", "atan", "tanh", "acosh", "abs", "e^x", "x!", "cosh"]
            names = ["asinh"] if self.quirk("asinh") else names
            calibrator = f"<MathOperationCalibrator><ThisParameterOperand/><Operator>{random.choice(names)}</Operator></MathOperationCalibrator>"
            value = random.randint(1, 12)
        elif not self.sending and "Spline" in calibrator and self.quirk("no value"):
            value = 200
        body = f'<IntegerDataEncoding sizeInBits="16" {orders}>{calibrated(calibrator)}</IntegerDataEncoding>'
        return self.one(
            head, body, str(value), value.to_bytes(2, "little" if LITTLE in orders else "big")
        )

    def heir(self):
        """A type that restates part of its base's encoding."""
        random, value = self.random, self.random.randint(0, 100)
        inherited = random.choice(["", calibrated(polynomial(0, 2))])
        base = self.define(
            'Float sizeInBits="64"',
            f'<IntegerDataEncoding sizeInBits="16" encoding="twosComplement" {self.orders()}>{inherited}</IntegerDataEncoding>',
        )
        size = random.choice([2, 2, 3])
        own = random.choice(["", calibrated(polynomial(1, 3))])
        restated = "" if size == 2 else 'sizeInBits="24"'
        body = f"<IntegerDataEncoding {restated}>{own}</IntegerDataEncoding>"
        body = "" if size == 2 and random.random() < 0.2 else body
        if random.random() < 0.2:
            body = f'<FloatDataEncoding sizeInBits="32">{own}</FloatDataEncoding>'
            return self.one(f'Float baseType="{base}"', body, str(value), b"\x42\x10\x20\x41")
        return self.one(f'Float baseType="{base}"', body, str(value), random.randbytes(size))

    def structure(self):
        random, parts = self.random, self.bit_fields()
        while parts.fixed_bits:
            parts = self.bit_fields()
        members = "".join(f'<Member name="m{name}" typeRef="{name}"/>' for name in parts.names)
        value = {f"m{name}": one for name, one in parts.values.items()}
        whole = self.one("Aggregate", f"<MemberList>{members}</MemberList>", value, parts.data)
        if random.random() < 0.5:
            return whole
        length = random.randint(1, 3)
        head = f'Array arrayTypeRef="{whole.names[0]}"'
        return self.one(head, dimensions(fixed(length - 1)), [value] * length, parts.data * length)

    def counted(self):
        """An array after its length. A command may leave that out, or hold both in an aggregate."""
        random, byte = (
            self.random,
            ('Integer signed="false"', '<IntegerDataEncoding sizeInBits="8"/>'),
        )
        size, element = self.define(*byte), self.define(*byte)
        content = random.randbytes(random.randint(1, 4))
        last = (
            f'<DynamicValue>{self.reference(size)}<LinearAdjustment intercept="-1"/></DynamicValue>'
        )
        array = self.define(f'Array arrayTypeRef="{element}"', dimensions(last))
        values = {array: list(map(str, content))} | random.choice([{}, {size: str(len(content))}])
        if self.sending and random.random() < 0.5:
            members = "".join(f'<Member name="{name}" typeRef="{name}"/>' for name in (size, array))
            return self.one("Aggregate", f"<MemberList>{members}</MemberList>", values, b"")
        return Draw([size, array], values, bytes([len(content)]) + content)

    def time(self):
        random = self.random
        seconds = random.randrange(10**8)
        moment = (
            f"{datetime(2021, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%SZ}"
        )
        if self.quirk("time codes"):
            way, call = (
                ("To", "Encoder({epoch: GPS, pfield: 0x2e, implicitPfield: false})")
                if self.sending
                else ("From", "Decoder({epoch: GPS})")
            )
            algorithm = f'<{way}BinaryTransformAlgorithm name="Time"><AlgorithmText language="Java">org.yamcs.algo.TimeBinary{call}</AlgorithmText></{way}BinaryTransformAlgorithm>'
            body = f"<Encoding><BinaryDataEncoding><SizeInBits>{fixed(-1)}</SizeInBits>{algorithm}</BinaryDataEncoding></Encoding>"
            return self.one("AbsoluteTime", body, moment, b"\x2e" + seconds.to_bytes(4) + bytes(2))
        epoch = random.choice(["UNIX", "GPS", "TAI", "2020-01-01T00:00:00Z"])
        if self.quirk("leap seconds"):
            epoch = "2000-01-01T00:00:00Z"
        body = f'<Encoding><IntegerDataEncoding sizeInBits="32"/></Encoding><ReferenceTime><Epoch>{epoch}</Epoch></ReferenceTime>'
        start = {"UNIX": 16 * 10**8, "GPS": 13 * 10**8, "TAI": 2 * 10**9}.get(epoch, 0)
        return self.one("AbsoluteTime", body, moment, (start + 5 * seconds).to_bytes(4))

    def odd_one(self):
        """A field that stands for a known difference, or else None."""
        if self.sending and self.quirk("checksums"):
            crc = '<ErrorDetectCorrect><CRC width="16" bitsFromReference="0"><Polynomial>1021</Polynomial></CRC></ErrorDetectCorrect>'
            body = f'<IntegerDataEncoding sizeInBits="16">{crc}</IntegerDataEncoding>'
            return Draw([self.define('Integer signed="false" initialValue="0"', body)], {}, b"")
        if self.quirk("ByteOrderList"):
            order = '<ByteOrderList><Byte byteSignificance="0"/><Byte byteSignificance="1"/></ByteOrderList>'
            return self.one(
                "Integer",
                f'<IntegerDataEncoding sizeInBits="16">{order}</IntegerDataEncoding>',
                "258",
                b"\1\2",
            )
        return None
