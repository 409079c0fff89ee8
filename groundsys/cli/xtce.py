import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from groundsys.common.errors import ProtocolError
from groundsys.protocol import packet_files
from groundsys.protocol.framing import Frame
from groundsys.runtime.errors import Failure
from groundsys.xtce import reader
from groundsys.xtce.allowed import allowed
from groundsys.xtce.checks import Checker
from groundsys.xtce.decoder import Decoder
from groundsys.xtce.dialects import Dialect
from groundsys.xtce.encoder import encode
from groundsys.xtce.lines import parse_arguments
from groundsys.xtce.model import Dictionary
from groundsys.xtce.plain import as_json
from groundsys.xtce.reader.source import MAX_BYTES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    def action(name: str, summary: str, work: Any) -> argparse.ArgumentParser:
        sub = actions.add_parser(name, help=summary, description=summary)
        sub.add_argument(
            "files", metavar="FILE", nargs="+", type=Path, help="all files of the dictionary"
        )
        sub.add_argument(
            "--dialect",
            type=str.lower,
            choices=[dialect.value for dialect in Dialect],
            help="the tool that the files were written for (default: schema, the XTCE standard)",
        )
        sub.set_defaults(work=work)
        return sub

    check = action("check", "Count what a dictionary defines, and list what cannot be used", _check)
    check.add_argument(
        "--commands", action="store_true", help="also list each usable command and its arguments"
    )
    add = action(
        "decode", "Print the values of each space packet as a line of JSON", _decode
    ).add_argument
    add(
        "--packets", metavar="FILE", type=Path, required=True, help="space packets, as bytes or hex"
    )
    add("--raw", action="store_true", help="the file is one record, with no CCSDS header")
    add("--hex", action="store_true", help="the file is hex text; needed only with --raw")
    add(
        "--skip-bytes",
        type=int,
        default=0,
        metavar="N",
        help="bytes to skip before each space packet",
    )
    add(
        "--root",
        default="",
        metavar="CONTAINER",
        help="the container at which decoding starts, if several could be",
    )
    add = action(
        "encode",
        "Print a command in hex, without framing and without filling in CCSDS count or length",
        _encode,
    ).add_argument
    add("--command", required=True, metavar="NAME")
    add("--arg", action="append", default=[], metavar="NAME=VALUE", help="may be repeated")


def run(arguments: argparse.Namespace) -> None:
    files = []
    for path in arguments.files:
        with path.open("rb") as file:
            files.append((path.name, file.read(MAX_BYTES + 1)))
    arguments.work(reader.read(files, arguments.dialect), arguments)


def _check(dictionary: Dictionary, arguments: argparse.Namespace) -> None:
    print(
        f"{dictionary.name}: {len(dictionary.parameters)} parameters, "
        f"{len(dictionary.containers)} containers, {len(dictionary.command_paths)} commands"
    )
    for note, names in dictionary.casualties().items():
        print(note)
        for name in names:
            print(f"  unusable: {name}")
    for command in dictionary.sendable if getattr(arguments, "commands", False) else ():
        print(f"command {command.name}")
        for argument in command.open_arguments:
            default = "" if argument.default is None else f" (default: {argument.default})"
            print(f"  {argument.name}: {allowed(argument.type)}{default}")
    # The notes may fill many screens, so the outcome comes last.
    sys.stdout.flush()
    if dictionary.unusable:
        kinds = Counter(name.partition(" ")[0] for name in dictionary.unusable)
        counts = (f"{count} {kind}{'s' * (count != 1)}" for kind, count in kinds.items())
        _warn(f"unusable in all: {', '.join(counts)}")
    if dictionary.ambiguities:
        _warn(
            "tools read these files differently. "
            "Add --dialect yamcs, cosmos or schema to say which they were written for"
        )


def _encode(dictionary: Dictionary, arguments: argparse.Namespace) -> None:
    encoded = encode(dictionary, arguments.command, parse_arguments(arguments.arg))
    for warning in encoded.warnings:
        _warn(warning)
    print(encoded.data.hex())


def _decode(dictionary: Dictionary, arguments: argparse.Namespace) -> None:
    decoder = Decoder(dictionary)
    if arguments.root:
        decoder.root(arguments.root)
    for note in dictionary.ambiguities.values():
        _warn(note)
    total = failed = longer = 0
    first_cause = ""
    for total, line in enumerate(_lines(decoder, _frames(arguments), arguments.root), 1):
        print(json.dumps(line, ensure_ascii=False))
        if "error" in line:
            failed += 1
            first_cause = first_cause or f"space packet {total}: {line['error']}"
        elif "left_over" in line and (longer := longer + 1) == 1:
            _warn(f"space packet {total}: {line['warning']}")
    if longer > 1:
        _warn(f"{longer} of {total} space packets have bytes left over")
    if failed:
        sys.stdout.flush()
        raise Failure(
            f"{failed} of {total} space packets could not be fully decoded; {first_cause}"
        )


def _frames(arguments: argparse.Namespace) -> Iterator[Frame]:
    data, skip = arguments.packets.read_bytes(), arguments.skip_bytes
    is_text = packet_files.is_text(data)
    if arguments.hex or (is_text and not arguments.raw):
        data = packet_files.from_hex(data)
    elif is_text:
        with suppress(ProtocolError):  # any bytes are a valid record, so warn but never guess
            packet_files.from_hex(data)
            _warn(f"{arguments.packets} is read as bytes; if it is hex text, add --hex")
    if not data:
        raise Failure(f"{arguments.packets} is empty")
    if not 0 <= skip < len(data):
        raise Failure(f"--skip-bytes must be from 0 to {len(data) - 1} for {arguments.packets}")
    return iter([Frame(data[skip:])]) if arguments.raw else packet_files.packets_in(data, skip)


def _lines(decoder: Decoder, frames: Iterator[Frame], root: str) -> Iterator[dict[str, Any]]:
    context: dict[str, tuple[Any, Any]] = {}
    checker = Checker(decoder.dictionary)
    for frame in frames:
        try:
            if frame.problem:
                raise frame.problem
            record = decoder.decode(frame.raw, root, context)
        except ProtocolError as error:
            yield {"container": None, "values": {}, "error": str(error), "hex": frame.raw.hex()}
            continue
        checker.check(record, {})
        for name in decoder.dictionary.context_names & record.raws.keys():
            context[name] = record.context(name)
        values = {
            name: {"raw": as_json(raw), "eng": as_json(record.values[name])}
            for name, raw in record.raws.items()
        }
        line: dict[str, Any] = {"container": record.container.name, "values": values}
        line |= {"invalid": record.faults} if record.faults else {}
        if notice := record.left_over_notice():
            line |= {"left_over": record.left_over, "warning": str(notice)}
        yield line | ({"error": str(record.problem)} if record.problem else {})


def _warn(text: object) -> None:
    print(f"groundsys: {text}", file=sys.stderr)
