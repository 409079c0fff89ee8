"""Reads values from the archive: the latest of each parameter, or those of one record."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from enum import Enum, auto
from typing import Any, NamedTuple

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.xtce.alarms import Level
from groundsys.xtce.criteria import leaf_name
from groundsys.xtce.datatypes import DataType, Scalar, leaves
from groundsys.xtce.record import without_invalid

from ..archiving.layouts import layouts_of, memory_of, stored_layout
from ..archiving.packing import unpack_values
from ..blocks import finding
from ..models import ArchivedRecord, Layout
from .display import shown

INVALID = "invalid"
TIE_S = 2e-6
# The ways by which a packet comes: in a short message, or in an imported file.
MESSAGE, IMPORT = "message", "import"


class Sources(Enum):
    """The samples that a reader of the archive takes."""

    ALL = auto()
    DATED = auto()  # not the imported ones whose time is only assumed
    LIVE = auto()  # no imported ones


class Sample(NamedTuple):
    """One value read from the archive, raw and calibrated, with its time and its level."""

    name: str
    time: datetime
    raw: Any
    value: Any
    mark: int | str
    type: DataType | None
    record_id: int
    dictionary_id: int
    parameter: str = ""
    way: str = MESSAGE
    time_is_assumed: bool = False

    @property
    def level(self) -> str:
        return INVALID if isinstance(self.mark, str) else str(Level(self.mark))

    @property
    def note(self) -> str:
        """Why it is invalid."""
        return self.mark if isinstance(self.mark, str) else ""

    @property
    def unit(self) -> str:
        return self.type.unit if isinstance(self.type, Scalar) else ""

    @property
    def shown(self) -> str:
        return shown(self.value, self.type)

    @property
    def shown_raw(self) -> str:
        return shown(self.raw, self.type)


def way_of(record_id: int) -> str:
    return IMPORT if record_id >= finding.FIRST_IMPORTED_ID else MESSAGE


def samples_of(record: ArchivedRecord, only: Collection[str] | None = None) -> Iterator[Sample]:
    """One for each leaf, as the version that decoded the record has it."""
    if record.layout_id is None or record.values is None:
        return
    layout = stored_layout(record.layout_id)
    parameters = load(layout.dictionary_id).parameters
    raws, values, marks = unpack_values(record.values)
    origin, way = (record.id, layout.dictionary_id), (way_of(record.id), record.time_is_assumed)
    for name, whole_raw, whole in zip(layout.names, raws, values, strict=True):
        if (only is None or name in only) and (datatype := parameters[name].type):
            for path, scalar, raw, value in leaves(datatype, whole_raw, whole):
                leaf = leaf_name(name, path)
                yield Sample(
                    leaf, record.time, raw, value, marks.get(leaf, 0), scalar, *origin, name, *way
                )


def latest(satellite: Satellite, only: Collection[str] | None = None) -> list[Sample]:
    """By the time on board, in the order of the satellite's dictionary."""
    if satellite.dictionary_id is None:
        return []
    order = load(satellite.dictionary_id).parameters
    wanted = set(order if only is None else order.keys() & only)
    found: list[Sample] = []
    for layout, record in _newest_first(satellite):
        if names := wanted.intersection(layout.names):
            if record is None:
                records = satellite.records.filter(layout=layout).defer("raw")
                record = records.order_by("-time", "-id").first()
            if record:
                found += samples_of(record, names)
                wanted -= names
    place = {name: index for index, name in enumerate(order)}
    return sorted(found, key=lambda sample: place[sample.parameter])


def _newest_first(satellite: Satellite) -> list[tuple[Layout, ArchivedRecord | None]]:
    """Each layout, live or imported, and for an imported one its newest record.

    A time that was only assumed counts for less than any real one. In a tie, the live one leads.
    """
    live = memory_of(satellite.id).newest.items()
    found: list[tuple[tuple[bool, float], Layout, ArchivedRecord | None]]
    found = [((True, time + TIE_S), stored_layout(id), None) for id, time in live]
    for layout, _, record, is_dated in finding.newest(satellite.id):
        found.append(((is_dated, record.time.timestamp()), layout, record))
    return [row[1:] for row in sorted(found, key=lambda row: row[0], reverse=True)]


def known_at(
    satellite_id: int,
    names: Collection[str],
    until: datetime | None = None,
    layouts: Iterable[Layout] | None = None,
) -> dict[str, tuple[Any, Any]]:
    """The last live raw and engineering value of each, up to a time, as conditions read them."""
    records = ArchivedRecord.objects.filter(satellite=satellite_id).order_by("-time", "-id")
    records = records.filter(time__lte=until) if until else records
    newest = [
        record
        for layout in (layouts_of(satellite_id) if layouts is None else layouts)
        if not set(names).isdisjoint(layout.names)
        for record in records.filter(layout=layout)[:1]
    ]
    known: dict[str, tuple[Any, Any]] = {}
    for record in sorted(newest, key=lambda record: (record.time, record.id)):
        known |= pairs_of(record, names)
    return known


def pairs_of(record: ArchivedRecord, names: Collection[str]) -> dict[str, tuple[Any, Any]]:
    """One that is marked invalid decides no condition."""
    if record.layout_id is None or record.values is None:
        return {}
    raws, values, marks = unpack_values(record.values)
    found = zip(stored_layout(record.layout_id).names, raws, values, strict=True)
    invalid = {leaf for leaf, mark in marks.items() if isinstance(mark, str)}
    return {
        name: (without_invalid(raw, name, invalid), without_invalid(value, name, invalid))
        for name, raw, value in found
        if name in names
    }
