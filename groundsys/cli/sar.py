import argparse
import json
import sys
from typing import Any

from groundsys.common import hex_text, text_files
from groundsys.runtime.errors import Failure
from groundsys.sar import forward, frame, listing, rlm

MAX_FRAMES = 3600
MAX_INPUT_BYTES = 4 * MAX_FRAMES * listing.CHARACTERS_A_FRAME


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    def action(name: str, summary: str, work: Any) -> argparse.ArgumentParser:
        sub = actions.add_parser(name, help=summary, description=summary)
        sub.set_defaults(work=work)
        return sub

    for name, summary, work in (
        ("beacon", "Print a 406 MHz beacon's message or ID as JSON", _beacon),
        ("frame", "Correct B2b frames, and print each as a line of JSON", _frame),
    ):
        sub = action(name, summary, work)
        sub.add_argument("hex", nargs="+", metavar="HEX", help="or - to read standard input")
    sub = action("encode", "Print a return link message as B2b frames, one a line", _encode)
    sub.add_argument("--prn", type=int, required=True, metavar="N", help="1 to 63")
    sub.add_argument("--sow", type=int, required=True, metavar="N", help="BeiDou second of week")
    sub.add_argument("--beacon", required=True, metavar="ID", help="15 or 23 hex digits")
    add = sub.add_mutually_exclusive_group(required=True).add_argument
    add("--ack", action="store_true", help="type I")
    add("--test", action="store_true", help="a test message")
    add("--data", metavar="HEX", help="type II: 12 bytes")
    add("--text", help="type III: up to 180 bytes of UTF-8")


def run(arguments: argparse.Namespace) -> None:
    arguments.work(arguments)


def _given(arguments: argparse.Namespace) -> str:
    if arguments.hex != ["-"]:
        return "\n".join(arguments.hex)
    content = sys.stdin.buffer.read(MAX_INPUT_BYTES + 1)
    if len(content) > MAX_INPUT_BYTES:
        raise Failure(f"the input is over {MAX_INPUT_BYTES:,} bytes")
    return text_files.decode("The input", content)[0]


def _beacon(arguments: argparse.Namespace) -> None:
    print(json.dumps(forward.decode(_given(arguments)).as_json()))


def _frame(arguments: argparse.Namespace) -> None:
    reports = listing.decode(_given(arguments), MAX_FRAMES)
    errors = [(n, report["error"]) for n, report in enumerate(reports, 1) if "error" in report]
    if errors and len(reports) == 1:
        raise Failure(errors[0][1])
    for report in reports:
        print(json.dumps(report, ensure_ascii=False))
    if errors:
        sys.stdout.flush()
        number, cause = errors[0]
        raise Failure(
            f"{len(errors)} of {len(reports)} frames could not be decoded; frame {number}: {cause}"
        )


def _encode(arguments: argparse.Namespace) -> None:
    kind, data = rlm.Kind.TYPE_1 if arguments.ack else rlm.Kind.TEST, b""
    if arguments.data is not None:
        kind, data = rlm.Kind.TYPE_2, hex_text.parse(arguments.data)
    elif arguments.text is not None:
        kind, data = rlm.Kind.TEXT, rlm.text_bytes(arguments.text)
    messages = rlm.compose(kind, forward.beacon_id(arguments.beacon), data)
    print(*frame.carry(messages, arguments.prn, arguments.sow), sep="\n")
