import argparse
import json
import sys
from pathlib import Path
from typing import Any

from groundsys.astro import notices
from groundsys.runtime.errors import Failure
from groundsys.xtce.plain import as_json

from .options import number

_FACTS = "mission", "trigger", "issued_at", "containment", "significance", "far_hz", "classes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="a VOEvent, JSON, or GCN's classic text")
    add(
        "--tiles",
        type=number(int, 1, 100),
        metavar="N",
        help="cover the position with up to N tiles",
    )
    add(
        "--radius-deg",
        type=number(float, 0.001, 60),
        metavar="R",
        help="the radius of the field of view, in degrees",
    )
    add("--square", action="store_true", help="the field of view is a square with sides of 2R")


def run(arguments: argparse.Namespace) -> None:
    count, radius = (getattr(arguments, name, None) for name in ("tiles", "radius_deg"))
    if bool(count) != bool(radius):
        raise Failure("--tiles and --radius-deg go together")
    with arguments.file.open("rb") as file:
        report = notices.examine(file.read(notices.MAX_BYTES + 1))
    shown = report.notice._asdict() | {name: getattr(report, name) for name in _FACTS}
    shown["remark"], shown["sky_map"] = report.remark, None
    if found := report.sky_map:
        areas = {f"area_{n}_deg2": round(found.area_deg2(n / 100), 2) for n in (50, 90)}
        shown["sky_map"] = areas | dict(zip(("peak_ra", "peak_dec"), found.peak, strict=True))
    if count and radius:
        shown["tiles"] = _tiles(report, count, radius, arguments.square)
    is_narrow = "utf" not in sys.stdout.encoding.lower()
    print(json.dumps(as_json(shown), indent=2, ensure_ascii=is_narrow))


def _tiles(report: notices.Report, count: int, radius: float, is_square: bool) -> list[Any]:
    from groundsys.astro import sky_maps, tiling

    field, (_, _, ra, dec, error, *_) = tiling.Field(radius, is_square), report.notice
    if report.sky_map:
        return [tile._asdict() for tile in tiling.choose(report.sky_map, field, count)]
    if ra is None or dec is None:
        raise Failure("the notice has neither a sky map nor a position, so it cannot be tiled")
    if not error:
        return [{"ra": ra, "dec": dec, "probability": None}]
    circle = sky_maps.of_circle(ra, dec, error, report.containment or notices.USUAL_CONTAINMENT)
    if error <= radius:
        return [tile._asdict() for tile in tiling.measure(circle, field, [(ra, dec)])]
    return [tile._asdict() for tile in tiling.choose(circle, field, count)]
