import argparse
import json
import os
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from groundsys.common.times import parse_time
from groundsys.protocol.packet_scanner import MAX_PREFIX_BYTES
from groundsys.runtime.errors import Failure, one_line
from groundsys.runtime.system import database

from .installation import existing_directory
from .options import number

if TYPE_CHECKING:
    from apps.fleet.models import Satellite
    from apps.telemetry.models import Import

BAR = 30
LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", nargs="*", type=Path, help="space packets: binary or hex, or gzip")
    add("--satellite", required=True, type=number(int, 0, 2**31 - 1), metavar="N")
    add(
        "--prefix-bytes",
        "--skip-bytes",
        type=number(int, 0, MAX_PREFIX_BYTES),
        metavar="N",
        help="bytes to skip before each space packet (default: detected from the file)",
    )
    coded = "take the time from the CCSDS day-segmented code after each space packet's header"
    add("--time-code", choices=["cds"], type=str.lower, default="", help=coded)
    start = "if the space packets have no time: that of the first (default: the file's own time)"
    add("--start", type=_time, metavar="TIME", help=start)
    spacing = "if the space packets have no time: the seconds from one to the next"
    add("--spacing-s", type=number(float, 0, 86_400), default=0, metavar="S", help=spacing)
    add(
        "--undo",
        type=number(int, 1, 2**62),
        metavar="ID",
        help="remove everything that this import added",
    )
    add("--json", action="store_true", help="print each report as a line of JSON")


def _time(text: str) -> datetime:
    try:
        return parse_time(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time like 2026-01-31T12:00:00Z"
        ) from None


def run(arguments: argparse.Namespace) -> None:
    if bool(arguments.files) == bool(arguments.undo):
        raise Failure("give either the files to import, or --undo ID")
    if missing := next((path for path in arguments.files if not path.is_file()), None):
        raise Failure(f"{missing} is not a file")
    directory = existing_directory()
    with database(directory):
        from apps.fleet.models import Satellite

        if (satellite := Satellite.objects.filter(number=arguments.satellite).first()) is None:
            raise Failure(f"there is no satellite {arguments.satellite} in {directory.path}")
        os.nice(19)  # the link and live decoding come first
        if arguments.undo:
            return _undo(satellite, arguments.undo)
        causes = [(path, _import(satellite, path, arguments)) for path in arguments.files]
    if failures := [f"{path}: {cause}" for path, cause in causes if cause]:
        raise Failure(" ".join(failures))


def _undo(satellite: Satellite, id: int) -> None:
    from apps.telemetry.importing import reworking

    if (job := satellite.imports.filter(id=id).first()) is None:
        raise Failure(f"satellite {satellite.number} has no import {id}")
    reworking.undo(None, job, wait=True)
    if job.state != job.State.UNDONE:
        raise Failure(f"import {id} is partly undone; the rest follows when there is disk space")
    print(f"Import {id} ({job.name}) is undone")


def _import(satellite: Satellite, path: Path, arguments: argparse.Namespace) -> str:
    """Returns the cause if it failed. The other files are still imported."""
    from django.core.exceptions import ValidationError
    from django.db import OperationalError

    from apps.telemetry.importing import jobs

    options = jobs.Options._make(getattr(arguments, name) for name in jobs.Options._fields)
    try:
        job, is_new = jobs.import_file(satellite, path, options, _show_progress)
    except ValidationError as error:
        return " ".join(error.messages)
    except OperationalError as error:
        raise Failure(f"lost the database: {one_line(error)}; run this again to continue") from None
    except OSError as error:
        return error.strerror or str(error)
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
    if arguments.json:
        head = {"id": job.id, "name": job.name, "state": job.state, "is_new": is_new}
        print(json.dumps(head | job.report, ensure_ascii=False))
    elif is_new:
        print(f"{job.name}: import {job.id}, {job.state}", *_lines(job), sep="\n  ")
    else:
        print(f"{job.name}: nothing was added, since import {job.id} has the same file")
    return "it was undone meanwhile" if job.is_undone else job.reason


def _show_progress(job: Import) -> None:
    if sys.stderr.isatty():
        share = job.done / job.size
        bar = ("#" * int(BAR * share)).ljust(BAR, ".")
        text = f"\r[{bar}] {share:4.0%}  {job.report['packets']:,} space packets"
        print(text, end="", file=sys.stderr, flush=True)


def _lines(job: Import) -> Iterator[str]:
    facts = job.report
    yield "{packets:,} space packets: {added:,} added, {repeats:,} duplicates".format(**facts)
    if facts["start"]:
        yield "From {start} to {end}".format(**facts)
    if job.prefix_bytes:
        yield (
            "Read as CADUs" if job.is_cadu else f"{job.prefix_bytes} bytes before each space packet"
        )
    for kind in facts["kinds"]:
        yield "{container} (APID {apid}): {packets:,}".format(**kind)
    yield "Gaps closed: {gaps_closed:,}; missing space packets found: {gap_packets:,}".format(
        **facts
    )
    for row in facts["flagged"]:
        yield f"Flagged, first at {_place(row)}: " + "{packets:,} of APID {apid}: {reason}".format(
            **row
        )
    for row in facts["damaged"][:LISTED]:
        yield f"Not read, at {_place(row)}: {row['bytes']:,} bytes. {row['reason']}"
    if facts["damaged_count"] > LISTED:
        yield "In all, {damaged_bytes:,} bytes in {damaged_count:,} places were not read".format(
            **facts
        )
    for row in facts["limits"]:
        numbers = "" if row["least"] is None else ", {least:g} to {greatest:g}".format(**row)
        yield (
            "{parameter} was {level} in {samples:,} samples from {start} to {end}".format(**row)
            + numbers
        )
    yield from facts["notes"]


def _place(row: dict[str, Any]) -> str:
    return f"line {row['line']:,}" if row["line"] else f"byte {row['offset'] or 0:,}"
