"""A derived parameter's plots and some exports, on a large imported archive."""

import time
from argparse import Namespace
from collections.abc import Iterator
from datetime import timedelta
from urllib.parse import urlencode

from groundsys.common.times import iso
from groundsys.runtime.errors import Failure

from . import importing, race_mission
from .client import Client
from .installation import Installation
from .plotting import POINTS

POWER = {"satellite": 1, "name": "Power", "expression": "Battery_Voltage * Battery_Current"}
EXPORTED = "Battery_Voltage,Battery_Current,Battery_Temperature,Power"
RAW_ROWS = 300_000
PATIENCE_S = 1800


def measure(options: Namespace, installation: Installation) -> Iterator[str]:
    total = options.stored_packets
    with installation.fleet(1, xtce=race_mission.dictionary()):
        importing.import_packets(installation, total, 0)
    client = Client(installation.web_port, "operator")
    client.call("POST", "derived/", **POWER)
    began = time.perf_counter()
    seconds, is_partial = _plot(client, 0, total)
    yield f"The first plot of a new derived parameter: {seconds:.2f} s{', partial' * is_partial}"
    _wait_for_summaries(total, began + PATIENCE_S)
    yield f"Its summaries of {total:,} samples took {time.perf_counter() - began:.0f} s"
    for share in importing.SHARES:
        span = max(round(share * total), 2)
        plots = [_plot(client, (total - span) * n // 2, span) for n in range(3)]
        seconds, is_partial = map(max, zip(*plots, strict=True))
        yield f"A derived plot of {span:,} space packets: {seconds:.2f} s{', partial' * is_partial}"
    rows = min(RAW_ROWS, total)
    for format in "csv", "parquet":
        found = _export(installation, client, _period(0, rows) | {"format": format})
        yield f"{rows:,} rows of 4 parameters as {format}: {found}"
    yield f"All {total:,} as hourly means: {_export(installation, client, {'step_s': 3600})}"


def _period(first: int, span: int) -> dict[str, object]:
    start, end = (race_mission.FIRST_AT + timedelta(seconds=n) for n in (first, first + span - 1))
    return {"start": iso(start), "end": iso(end)}


def _plot(client: Client, first: int, span: int) -> tuple[float, bool]:
    query = urlencode({"parameter": "Power", "points": POINTS} | _period(first, span))
    began = time.perf_counter()
    plot = client.call("GET", f"satellites/1/history/?{query}")
    if not plot["partial"] and len(plot["results"]) < min(span, POINTS // 4):
        raise Failure("a plot has too few points")
    return time.perf_counter() - began, plot["partial"]


def _wait_for_summaries(total: int, give_up_at: float) -> None:
    from django.db.models import Sum

    from apps.telemetry.models import DerivedSummary

    # The last two hours may not be due yet.
    while DerivedSummary.objects.aggregate(sum=Sum("samples", default=0))["sum"] < total - 7200:
        if time.perf_counter() > give_up_at:
            raise Failure("the derived parameter was not summarised")
        time.sleep(1)


def _export(installation: Installation, client: Client, query: dict[str, object]) -> str:
    """With how much the memory of all processes grew, at its peak."""
    address = f"/api/v1/satellites/1/export/?{urlencode({'parameter': EXPORTED} | query)}"
    before = peak = installation.memory_mb()
    began = looked_at = time.perf_counter()
    size = 0
    for piece in client.download(address):
        size += len(piece)
        if time.perf_counter() > looked_at + 1:
            peak, looked_at = max(peak, installation.memory_mb()), time.perf_counter()
    seconds = time.perf_counter() - began
    return f"{seconds:.1f} s, {size / 1e6:.1f} MB, with {peak - before:.0f} MB more memory"
