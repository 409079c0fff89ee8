"""Whatever a parser is given, it returns a value or raises a ProtocolError, and soon.

The examples are the same in every run. GROUNDSYS_FUZZ_EXAMPLES=20000 gives each test that many
random ones. A fault that they find belongs in test_cases.py.
"""

import gzip
import io
import itertools
import json
import os
import re
import signal
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache, partial, reduce
from operator import xor

import numpy as np
import pytest
from hypothesis import HealthCheck, given, note, settings
from hypothesis import strategies as st
from sgp4.io import fix_checksum

from apps.telemetry.derived import syntax
from groundsys.astro import notices, orbits
from groundsys.common import hex_text
from groundsys.common.errors import ProtocolError
from groundsys.protocol import datagram, explain, framing, short_message, terminals
from groundsys.protocol.blocks import BlockFormat
from groundsys.protocol.packet_scanner import Scanner, header_at
from groundsys.protocol.packet_streams import PacketStream
from groundsys.protocol.packet_wrappings import guess_wrapping
from groundsys.protocol.terminals.frames import Card, Feedback, Received
from groundsys.sar import forward, rlm
from groundsys.sar.galois import check_bits
from groundsys.simulator import observatory
from groundsys.xtce import reader
from groundsys.xtce.allowed import allowed
from groundsys.xtce.arguments import as_given
from groundsys.xtce.criteria import DiscreteLookup
from groundsys.xtce.datatypes import Aggregate, Kind, Scalar
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.encoder import encode
from groundsys.xtce.plain import as_json
from tests import wire
from tests.dictionaries import cadu
from tests.fuzz import mutations, samples

EXAMPLES = int(os.environ.get("GROUNDSYS_FUZZ_EXAMPLES") or 0)
# Of processor time, so that a busy machine fails no test.
HANG_S = 10
LAYOUTS = [
    datagram.Layout(**dict(zip(datagram.VARIANTS, values, strict=True)))
    for values in itertools.product(*datagram.VARIANTS.values())
]


def fuzzed(examples):
    """A true Random spreads mutations evenly. It cannot be shrunk, so each test notes its input."""
    chosen = settings(
        max_examples=EXAMPLES or examples,
        derandomize=not EXAMPLES,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    return lambda test: chosen(given(random=st.randoms(use_true_random=True))(test))


@contextmanager
def value_or_refusal():
    def hang(*_):
        pytest.fail(f"no answer in {HANG_S} s")

    before = signal.signal(signal.SIGVTALRM, hang)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
    try:
        yield
    except ProtocolError as error:
        assert str(error)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def noted(sample):
    note(repr(sample))
    return sample


def mutated_datagram(random):
    groups = random.choices(samples.GROUPS, k=random.randint(1, 3))
    # Within a group the lengths stay true, so the damage gets past the header's checks.
    if inside := random.random() < 0.5:
        groups = [(code, mutations.of_bytes(random, segment)) for code, segment in groups]
    raw = wire.datagram(*groups, count_bytes=random.choice([1, 1, 2]))
    raw = raw[:4] + bytes.fromhex(random.choice(samples.SENDING_TIMES)) + raw[11:]
    return noted(raw if inside else mutations.of_bytes(random, raw))


@fuzzed(200)
def test_datagrams_in_every_layout(random):
    raw = mutated_datagram(random)
    for layout in LAYOUTS:
        with value_or_refusal():
            found = datagram.decode(raw, layout)
            assert found.groups or found.faults


@fuzzed(200)
def test_short_messages(random):
    raw = noted(mutations.of_bytes(random, random.choice(samples.SHORT_MESSAGES)))
    for first_sequence in 0, 1:
        with value_or_refusal():
            short_message.decode(raw, first_sequence)


@fuzzed(200)
def test_anything_can_be_explained(random):
    message = noted(mutations.of_bytes(random, random.choice(samples.SHORT_MESSAGES)))
    for raw in message, mutated_datagram(random):
        for layout in LAYOUTS[0], random.choice(LAYOUTS):
            with value_or_refusal():
                json.dumps(explain.explain(raw, layout, random.choice([None, 0, 1])).as_json())


@fuzzed(100)
def test_hex(random):
    text = random.choice(samples.SHORT_MESSAGES).hex(random.choice(" ,\n"))
    with value_or_refusal():
        hex_text.parse_file(noted(mutations.saved(random, mutations.of_words(random, text))))


@fuzzed(200)
def test_downlink_framing(random):
    payload = mutations.of_bytes(random, random.choice(samples.PAYLOADS))
    if random.random() < 0.5:
        payload = payload[:-2] + framing.crc(payload[4:-2])
    noted(payload)
    for kind in framing.DownlinkFraming:
        with value_or_refusal():
            assert all(frame.raw in payload for frame in framing.unframe(payload, kind))
            assert all(raw in payload for raw in framing.leading_records(payload, kind))


@fuzzed(150)
def test_recordings(random):
    prefix = random.choice([0, 0, 3])
    packets = [cadu(1 + n % 2, n // 2, n, bytes(4 + n % 2)) for n in range(random.choice([1, 40]))]
    if random.random() < 0.8:
        packets = [bytes(prefix) + one[6:-2] for one in packets]
    content = b"".join(packets)
    if random.random() < 0.3:
        text = "\n".join(one.hex(*random.choice([(), " "])) for one in packets)
        content = mutations.saved(random, mutations.of_words(random, text))
    content = mutations.of_bytes(random, content)
    if random.random() < 0.3:
        content = random.choice([bytes, partial(mutations.of_bytes, random)])(
            gzip.compress(content)
        )

    def is_defined(packet):
        return len(packet) == 15 + int.from_bytes(packet[:2])

    with value_or_refusal():
        stream = PacketStream(io.BytesIO(noted(content)))
        stream.verify()
        stream.fill(10**6)
        data = bytes(stream.window)
        wrapping = guess_wrapping(data, is_defined)
        scan = Scanner(wrapping, is_defined).scan(data, True)
        # No two packets overlap, and every other byte is their wrapping or is reported.
        spans = [(at, at + header_at(data, at).size) for at in scan.starts]
        assert (ends := [end for span in spans for end in span]) == sorted(ends)
        spans = [(max(start - wrapping.prefix, 0), end + wrapping.suffix) for start, end in spans]
        spans += [one[:2] for one in scan.damage]
        assert {at for span in spans for at in range(*span)} == set(range(len(data)))


@fuzzed(200)
def test_expressions(random):
    text = random.choice(["Volts * -Rate.x[2] / (1e3 + 2 ^ 3)", "mean(rate(Volts, 60), 5) >= 0"])
    parts = re.split(r"(\W)", text)
    for _ in mutations.some(random):
        pool = random.choice([parts, mutations.TEXTS, "()[],.^-*/<=\"'`"])
        parts[random.randrange(len(parts))] = random.choice(pool)
    with value_or_refusal():
        syntax.parse(noted("".join(parts)))


@fuzzed(200)
def test_blocks(random):
    form = BlockFormat()
    payload = noted(mutations.of_bytes(random, form.frame([(1, b"first"), (2, b"")])))
    with value_or_refusal():
        assert form.frame(form.unframe(payload)) == payload


@pytest.mark.parametrize("sample", range(len(samples.DICTIONARIES)))
def test_the_sample_dictionaries_are_valid(sample):
    assert (
        reader.read([("sample.xml", samples.DICTIONARIES[sample].encode())], "schema").notes == ()
    )


@fuzzed(400)
def test_dictionaries_and_their_use(random):
    text = mutations.of_xml(random, random.choice(samples.DICTIONARIES))
    with value_or_refusal():
        dictionary = reader.read([("sample.xml", noted(mutations.saved(random, text)))])
        dictionary.casualties()
        decode_packets(random, dictionary)
        encode_commands(random, dictionary)


def decode_packets(random, dictionary):
    decoder = Decoder(dictionary)
    for _ in range(6):
        # Small numbers are what restrictions and sizes accept.
        data = bytes(random.choices([0, 0, 1, 1, 2, 255], k=random.choice([3, 12, 40, 300])))
        if random.random() < 0.3:
            data = data[:1] + random.randbytes(len(data))
        if random.random() < 0.2:
            data = cadu(random.choice([100, 200]), 0, 0, data)[6:-2]
        root = random.choice(["", random.choice(["", *dictionary.containers])])
        noted((data, root))
        # Twice, since a decoder may take a shortcut the second time.
        for decode in decoder.decode, decoder.decode, decoder.decode_start:
            with suppress(ProtocolError):
                if record := decode(data, root):
                    json.dumps(as_json([record.raws, record.values]), allow_nan=False)


def encode_commands(random, dictionary):
    # As the archive does, take the context from a packet.
    telemetry = {}
    with suppress(ProtocolError):
        record = Decoder(dictionary).decode(b"\1" + bytes(40))
        telemetry = {name: record.last(name) for name in record.raws}
    for command in random.sample(dictionary.sendable, min(3, len(dictionary.sendable))):
        for argument in command.open_arguments:
            allowed(argument.type)
        usual = {one.name: usual_value(one.type) for one in command.open_arguments}
        changes = [{name: mutations.value(random)} for name in usual]
        for change in {}, {"N": None} if "N" in usual else {}, *changes:
            with suppress(ProtocolError):
                encoded = encode(dictionary, command.name, noted(usual | change), telemetry)
                for name, (_, value) in encoded.arguments.items():
                    json.dumps(as_given(command.arguments[name].type, value), allow_nan=False)


def usual_value(datatype):
    """One that the samples accept, so that most commands get as far as their bytes."""
    if not isinstance(datatype, Scalar):
        return {} if isinstance(datatype, Aggregate) else datatype.initial or [1]
    if datatype.kind is Kind.BINARY:
        return "abcd" if isinstance(getattr(datatype.encoding, "bits", 0), DiscreteLookup) else "ab"
    if datatype.kind is Kind.ABSOLUTE_TIME:
        return "1980-01-06T00:00:10Z"
    return "2" if datatype.kind is Kind.RELATIVE_TIME else datatype.initial or "1"


@fuzzed(300)
def test_notices(random):
    match random.randrange(3):
        case 0:
            text = mutations.of_xml(random, samples.VOEVENT)
        case 1:
            text = mutations.of_json(random, samples.GCN)
        case _:
            text = mutations.of_words(random, samples.CLASSIC)
    with value_or_refusal():
        notice = notices.read(noted(mutations.saved(random, text)))
        assert notice.ra is None or (0 <= notice.ra < 360 and -90 <= notice.dec <= 90)
        assert (notice.id + notice.name).isprintable()


@cache
def small_sky_map():
    return observatory.sky_map(270, 66, 0.3, 0.3)


@fuzzed(60)
def test_sky_maps(random):
    fits = bytearray(small_sky_map())
    for _ in mutations.some(random):
        # In a value of the table's header, or in its rows. The length stays.
        at = random.choice([2880 + 80 * random.randrange(16) + 10, random.randrange(5760, 6500)])
        fits[at : at + 20] = random.choice(mutations.TEXTS).encode()[:20].rjust(20)
    with value_or_refusal():
        found = notices.examine(
            observatory.alert("S1", datetime(2026, 1, 1, tzinfo=UTC), noted(bytes(fits)))
        )
        assert found.notice.ra is None or 0 <= found.notice.ra < 360


@fuzzed(300)
def test_orbits(random):
    match random.randrange(4):
        case 3:
            text = mutations.of_xml(random, samples.OMM_XML)
        case 0:
            text = mutations.of_json(random, samples.OMM)
        case 1:
            text = mutations.of_words(random, random.choice(samples.OMM_TEXTS))
        case _:
            lines = [list(line) for line in samples.TLE]
            for _ in mutations.some(random):
                random.choice(lines)[random.randrange(68)] = random.choice("09 -+.eAn\0²")
            fixed = ["".join(line) for line in lines]
            text = "\n".join(fix_checksum(line) if line.isascii() else line for line in fixed)
    with value_or_refusal():
        for elements in orbits.read(noted(mutations.saved(random, text))):
            json.dumps(elements.fields, allow_nan=False)
            elements.follow(np.array([elements.epoch.timestamp()]))


def test_the_samples_of_notices_and_orbits_are_valid():
    assert notices.read(samples.CLASSIC.encode()).ra == 10.5
    for text in *samples.OMM_TEXTS, samples.OMM_XML:
        assert orbits.read(text.encode())[0].norad == 99001


@fuzzed(200)
def test_terminal_frames(random):
    dialect = terminals.dialect(random.choice(terminals.PROTOCOLS))
    frame = random.choice([Card(7, 60, 3), Received(9, b"abc"), Feedback("too soon", 5)])
    raw = bytearray(dialect.encode(frame, 7).rstrip())
    raw[random.randrange(5, len(raw) - 3)] = random.choice(b"0,-AN\0\xff")
    # With a right checksum, so that the fields are read.
    if isinstance(dialect, terminals.Binary40):
        raw[-1] = reduce(xor, raw[:-1])
    else:
        raw[-2:] = b"%02X" % reduce(xor, raw[1:-3])
    for found in dialect.split(noted(bytes(raw)), stalled=True)[0]:
        with value_or_refusal():
            dialect.decode(found)


@fuzzed(200)
def test_beacon_messages_and_return_link_fields(random):
    if random.random() < 0.5:
        first, second = random.getrandbits(61), random.getrandbits(26)
        word = (first << 21 | check_bits(first, 0x26D9E3)) << 38
        digits = f"{word | second << 12 | check_bits(second, 0x1539):030X}"
    else:
        size = random.choice([15, 22, 23, 28, 36, 51, 63])
        digits = f"{random.getrandbits(4 * size) >> random.choice([0, 2]):0{size}X}"
    with value_or_refusal():
        json.dumps(forward.decode(noted(digits)).as_json())
    with value_or_refusal():
        rlm.unpack(random.choice([1, 2, 3, 15]) << 432 | random.getrandbits(432))
