"""Options that several subcommands share."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from groundsys.protocol import clock_fields
from groundsys.protocol.datagram import VARIANTS, Layout


def number[Number: (int, float)](
    kind: type[Number], least: float, most: float
) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        try:
            value = kind(int(text, 16) if text.lower().startswith("0x") else text)
            if least <= value <= most:
                return value
        except ValueError, OverflowError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"{text!r} is not {what} from {least} to {most}")

    return parse


port = number(int, 1, 65_535)


def add_web_address(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=port, default=8000, help="default: %(default)s")
    parser.add_argument("--host", default="127.0.0.1", help="default: %(default)s")


def add_layout(parser: argparse.ArgumentParser) -> None:
    group, default = parser.add_argument_group("datagram layout"), Layout()
    for field in fields(Layout):
        value = getattr(default, field.name)
        how: dict[str, Any] = {"type": type(value), "choices": VARIANTS.get(field.name)}
        if isinstance(value, bool):
            how = {"action": argparse.BooleanOptionalAction}
        group.add_argument(flag(field.name), default=value, help="default: %(default)s", **how)


def layout(arguments: argparse.Namespace) -> Layout:
    clock_fields.zone(arguments.time_zone)
    return Layout(**{field.name: getattr(arguments, field.name) for field in fields(Layout)})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
