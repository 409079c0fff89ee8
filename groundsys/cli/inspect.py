import argparse
import json
import sys

from groundsys.common import hex_text
from groundsys.protocol.explain import explain
from groundsys.runtime.errors import Failure

from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("hex", metavar="HEX", nargs="+", help="the bytes, or - for standard input")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--first-sequence",
        type=int,
        choices=(0, 1),
        help="the number of a batch's first packet (default: accept either)",
    )
    options.add_layout(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.hex == ["-"]:
        raw = hex_text.parse_file(sys.stdin.buffer.read(4 * hex_text.MAX_CHARACTERS + 8))
    else:
        raw = hex_text.parse(" ".join(arguments.hex))
    if not raw:
        raise Failure("the hex is empty")
    explained = explain(raw, options.layout(arguments), arguments.first_sequence)
    if arguments.json:
        print(json.dumps({"kind": explained.name, **explained.as_json()}, indent=2))
    else:
        for depth, section in explained.walk():
            print("  " * depth + section.name.replace("_", " "))
            for name, value, bits, note in section.fields:
                label = "  " * (depth + 1) + name.replace("_", " ")
                print(f"{label:24} {value!s:22} {bits:21} {note}".rstrip())
    if problems := [text for _, section in explained.walk() for text in section.problems]:
        raise Failure("; ".join(problems))
