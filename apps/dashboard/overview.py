"""The dashboard's current state: sections of rows, each with a key and its HTML.

It is always read whole from the database, never added to from a cursor. So a browser that
returns misses nothing and shows nothing twice, in whatever order rows have committed.
"""

import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from math import inf
from typing import Any

from django.db.models import F, QuerySet
from django.template.loader import render_to_string
from django.utils import timezone, translation

from apps.fleet.models import Link
from apps.telemetry.services import undecoded_batches
from apps.traffic import progress
from apps.traffic.heartbeats import pulses
from apps.traffic.models import Batch, Direction, Uplink
from groundsys.protocol.receiver import IncomingState

from . import fleet
from .alarms import alarm_rows
from .problems import problems
from .rows import Row

FEED_ROWS = 25
REPAIR_ROWS = 15
NOTABLE_ROWS, NOTABLE_FOR, SEARCHED_BATCHES = 8, timedelta(hours=1), 1000
UPLINK_ROWS = 20
# An uplink that has ended stays in view this long.
LINGER = timedelta(minutes=10)
# The sections about the fleet rest this many times as long as they took, within these bounds.
FLEET_REST, LEAST_REST_S, LONGEST_REST_S = 20, 0.5, 4
SLICE_S = 0.05

Snapshot = dict[str, dict[str, str]]  # section, then row key, then HTML


class Overview:
    """The dashboard's reader for one language, which renders again only the changed rows."""

    def __init__(self, language: str) -> None:
        self._language = language
        self._rendered: dict[str, dict[str, tuple[object, str]]] = {}
        self._snapshot: Snapshot = {}
        self._notable: list[Batch] = []
        self._fleet_steps: Iterator[None] | None = None
        self._fleet_due_at = self._fleet_took_s = 0.0

    @property
    def is_midway(self) -> bool:
        """Whether the next snapshot has more of the fleet to read."""
        return self._fleet_steps is not None

    def snapshot(self, only_traffic: bool = False, paced: bool = False) -> Snapshot:
        """With `only_traffic`, the other sections stay as they last were.

        With `paced`, the sections about the fleet are read less often, and each snapshot reads
        only a slice of them. A large fleet then never delays the list of batches for long.
        """
        with translation.override(self._language):
            is_first = not self._snapshot
            if is_whole := is_first or not only_traffic:
                self._read_state()
            self._take({"uplinks": _uplinks(), "feed": _feed(self._notable)})
            is_due = not (paced and (self.is_midway or time.monotonic() < self._fleet_due_at))
            if is_whole and is_due:
                self._fleet_steps, self._fleet_took_s = self._read_fleet(), 0.0
            self._go_on(SLICE_S if paced and not is_first else inf)
            return self._snapshot

    def _read_state(self) -> None:
        links = list(Link.objects.select_related("status").order_by("name"))
        found = (Row(p.key, p, {"problem": p}) for p in problems(links))
        self._take({"problems": found, "alarms": alarm_rows(), "links": _links(links)})
        self._notable = _notable()

    def _read_fleet(self) -> Iterator[None]:
        """It yields wherever it can pause."""
        for name, rows in fleet.sections().items():
            read = []
            for row in rows:
                read.append(row)
                yield
            self._take({name: read})

    def _go_on(self, for_s: float) -> None:
        # If a step fails, no half-done reading is left behind.
        began, steps, self._fleet_steps = time.monotonic(), self._fleet_steps, None
        if steps is None:
            return
        # By the CPU's time, or a busy machine would cut the work into ever more slices.
        stop_at = time.thread_time() + for_s
        if any(time.thread_time() >= stop_at for _ in steps):
            self._fleet_steps = steps
        self._fleet_took_s += time.monotonic() - began
        rest_s = min(LONGEST_REST_S, max(LEAST_REST_S, FLEET_REST * self._fleet_took_s))
        self._fleet_due_at = time.monotonic() + rest_s

    def _take(self, sections: dict[str, Iterable[Row]]) -> None:
        self._snapshot = self._snapshot | {n: self._render(n, rows) for n, rows in sections.items()}

    def _render(self, name: str, rows: Iterable[Row]) -> dict[str, str]:
        before, rendered = self._rendered.get(name, {}), {}
        for row in rows:
            known = before.get(key := str(row.key))
            if known is None or known[0] != row.signature:
                known = row.signature, _html(name, row)
            rendered[key] = known
        self._rendered[name] = rendered
        return {key: html for key, (_, html) in rendered.items()}


def _html(section: str, row: Row) -> str:
    if callable(row.content):
        return row.content()
    return render_to_string(f"dashboard/rows/{section}.html", row.content).strip()


def changes(old: Snapshot, new: Snapshot) -> dict[str, Any]:
    """For each section that differs: its changed rows, and its order if that has changed."""
    patch: dict[str, Any] = {}
    for name, rows in new.items():
        if (known := old.get(name, {})) is rows:
            continue
        if changed := {key: html for key, html in rows.items() if known.get(key) != html}:
            patch[name] = {"rows": changed}
        if name not in old or list(known) != list(rows):
            patch.setdefault(name, {"rows": {}})["order"] = list(rows)
    return patch


def _links(links: list[Link]) -> Iterator[Row]:
    for link in (link for link in links if link.enabled):
        status, beats = link.status, pulses(link)
        heard_at = status.last_heard_at and status.last_heard_at.replace(microsecond=0)
        counts = status.rejected, status.kernel_drops
        signature = link.revision, status.current_state, heard_at, counts, beats
        yield Row(link.id, signature, {"link": link, "pulses": beats})


def _uplinks() -> Iterator[Row]:
    uplinks = Uplink.objects.select_related("satellite__link__status", "command")
    # Those under way first: a long queue must not push them out of view.
    shown = list(uplinks.filter(ended_at=None).order_by(F("began_at").asc(), "id")[:UPLINK_ROWS])
    ended = uplinks.filter(ended_at__gt=timezone.now() - LINGER).exclude(author=None, command=None)
    shown += ended.order_by("-ended_at")[: min(5, UPLINK_ROWS - len(shown))]
    for uplink in shown:
        command = getattr(uplink, "command", None)
        signature = (
            str(uplink.satellite),
            (command or uplink).state,
            progress.cells(uplink),
            command.reason if command else progress.reason(uplink),
        )
        yield Row(uplink.id, signature, {"uplink": uplink})


def _downlinks() -> QuerySet[Batch]:
    down = Batch.objects.filter(direction=Direction.DOWN).select_related("satellite")
    return down.defer("payload").order_by("-began_at", "-id")


def _notable() -> list[Batch]:
    """The latest batches that were repaired or stayed incomplete, which routine ones would bury."""
    recent = _downlinks().filter(began_at__gt=timezone.now() - NOTABLE_FOR)
    # No index knows the repaired ones, so only the newest batches are searched.
    searched = Batch.objects.order_by("-began_at").values("id")[:SEARCHED_BATCHES]
    repaired = recent.filter(id__in=searched, state=IncomingState.COMPLETE).exclude(resent=0)
    incomplete = recent.filter(state__in=[IncomingState.INCOMPLETE, IncomingState.UNCONFIRMED])
    return [*repaired[:NOTABLE_ROWS], *incomplete[:NOTABLE_ROWS]]


def _feed(notable: list[Batch]) -> Iterator[Row]:
    down = _downlinks()
    # In a large fleet a batch under repair would scroll away before its gap fills.
    under_repair = down.filter(state=IncomingState.RECEIVING, last_receipt_at__isnull=False)
    shown = {
        batch.id: batch for batch in (*notable, *under_repair[:REPAIR_ROWS], *down[:FEED_ROWS])
    }
    undecoded = undecoded_batches(shown)
    for batch in sorted(shown.values(), key=lambda one: (one.began_at, one.id), reverse=True):
        fault = undecoded.get(batch.id, "")
        batch.undecoded = fault  # type: ignore[attr-defined]  # the row's template reads it
        signature = str(batch.satellite), batch.state, batch.have, batch.last_receipt_at, fault
        is_notable = batch.resent or fault or batch.ambiguity
        is_routine = batch.state == IncomingState.COMPLETE and not is_notable
        yield Row(
            batch.id, (*signature, batch.ambiguity), {"batch": batch, "is_routine": is_routine}
        )
