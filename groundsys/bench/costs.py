"""What a runner of the race spends on each packet, and the table that compares the runners."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from statistics import median
from typing import NamedTuple

import psutil


class Costs(NamedTuple):
    """One column of the race's table."""

    packets_per_s: float
    cpu_us: float  # for each packet, of all the runner's processes
    disk_bytes: float  # for each packet, with indexes
    memory_mb: float


def medians(runs: Sequence[Costs]) -> Costs:
    return Costs._make(map(median, zip(*runs, strict=True)))


def table(columns: Mapping[str, Costs], yardstick: str) -> Iterator[str]:
    """If the column `yardstick` is there, each rate is also given as a multiple of its rate."""
    labels = "Space packets/s", "CPU for each, µs", "Disk for each, bytes", "Memory (PSS), MB"
    rows = {"": list(columns)}
    for label, figures in zip(labels, zip(*columns.values(), strict=True), strict=True):
        rows[label] = [f"{one:,.0f}" if one >= 20 else f"{one:.1f}" for one in figures]
    if best := columns.get(yardstick):
        ratios = [f"{one.packets_per_s / best.packets_per_s:.2f}" for one in columns.values()]
        rows[f"Rate over {yardstick}'s"] = ratios
    for label, cells in rows.items():
        yield f"{label:22}" + "".join(f"{cell:>18}" for cell in cells)


def cpu_s(pid: int) -> float:
    """Of a process and all that descend from it, those that have ended too."""
    total = 0.0
    for process in _family(pid):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def memory_mb(pid: int) -> float:
    """The proportional set size of a process and all that descend from it."""
    total = 0
    for process in _family(pid):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss
    return total / 10**6


def _family(pid: int) -> list[psutil.Process]:
    top = psutil.Process(pid)
    return [top, *top.children(recursive=True)]
