"""The one door through which other apps use telemetry, beside its models."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.protocol import framing
from groundsys.xtce.containers import Container
from groundsys.xtce.criteria import follow
from groundsys.xtce.model import Dictionary

from .alarming.alarms import end_all as end_alarms
from .alarming.alarms import report as report_alarm
from .alarming.alarms import subject as alarm_subject
from .alarming.limits import can_alarm, fleet_limits, is_numeric, limits_of
from .alarming.past_limits import list_applied_limits
from .alarming.readings import Reading, with_readings
from .alarming.undecoded import undecoded_batches
from .api.values import SampleSerializer
from .archiving.fitting import fitting_framing, take_fitting_framing
from .archiving.layouts import layouts_of, stored_layout
from .archiving.packing import pack, unpack, unpack_values
from .archiving.time_shift import select_shifted_records, shift_archive
from .archiving.tools import tools
from .blocks.times import micros, moment_of
from .deliveries.notifications import delete_destination, save_destination
from .deliveries.notifications import queue as queue_delivery
from .derived.definitions import FIELDS as DERIVED_FIELDS
from .derived.definitions import delete as delete_derived
from .derived.definitions import save as save_derived
from .derived.definitions import trial as try_derived
from .derived.formulas import Formulas
from .derived.operations import FUNCTIONS as DERIVED_FUNCTIONS
from .models import ArchivedRecord
from .queries.fleet_health import standings
from .queries.live import LiveReader
from .queries.memories import memories_of
from .queries.names import leaf_in
from .queries.newest import newest_samples
from .queries.parameters import (
    AnyHistory,
    history_of,
    latest_of,
    leaf_named,
    lock_parameters,
    meaning_of,
    parameters_of,
    plot_of,
    sources_of,
    versions_of,
    without_true_time,
)
from .queries.present import present, received_records
from .queries.recent import recent
from .queries.series import Series, convert_series
from .queries.staleness import Freshness, decoding_behind_since, fleet_freshness, freshness_of
from .queries.values import MESSAGE, Sample, known_at, pairs_of
from .references.base import NOT_NUMERIC, Dependant, Reference, Target
from .references.dependants import is_override_suspended
from .references.updating import record_units, record_units_after_upgrade
from .showing import plots
from .showing.choices import parameter_names
from .showing.readouts import Readout, readouts_of
from .showing.shapes import plotted
from .tasks import deliver
from .units import find_factor, scale_number

__all__ = [
    "DERIVED_FIELDS",
    "DERIVED_FUNCTIONS",
    "MESSAGE",
    "NOT_NUMERIC",
    "AnyHistory",
    "Dependant",
    "Formulas",
    "Freshness",
    "LiveReader",
    "PacketValues",
    "Reading",
    "Readout",
    "Reference",
    "Sample",
    "SampleSerializer",
    "Series",
    "Target",
    "alarm_subject",
    "can_alarm",
    "convert_series",
    "decoding_behind_since",
    "delete_derived",
    "delete_destination",
    "deliver",
    "end_alarms",
    "find_factor",
    "fitting_framing",
    "fleet_freshness",
    "fleet_limits",
    "freshness_of",
    "history_of",
    "is_numeric",
    "is_override_suspended",
    "known_at",
    "latest_of",
    "layouts_of",
    "leading_values",
    "leaf_in",
    "leaf_named",
    "limits_of",
    "list_applied_limits",
    "lock_parameters",
    "meaning_of",
    "memories_of",
    "micros",
    "moment_of",
    "newest_samples",
    "pack",
    "pairs_of",
    "parameter_names",
    "parameters_of",
    "plot_of",
    "plots",
    "plotted",
    "present",
    "queue_delivery",
    "readouts_of",
    "received_records",
    "recent",
    "record_units",
    "record_units_after_upgrade",
    "report_alarm",
    "save_derived",
    "save_destination",
    "scale_number",
    "select_shifted_records",
    "shift_archive",
    "sources_of",
    "standings",
    "stored_layout",
    "take_fitting_framing",
    "try_derived",
    "undecoded_batches",
    "unpack",
    "values_of",
    "versions_of",
    "with_readings",
    "without_true_time",
]


class PacketValues(NamedTuple):
    """The engineering values of one space packet."""

    dictionary: Dictionary
    container: Container
    values: Mapping[str, Any]
    invalid: set[str]  # by leaf

    def is_of(self, container: str) -> bool:
        """Whether it is that container, or one of its heirs."""
        return any(part.name == container for part in self.container.lineage)

    def get(self, name: str) -> Any:
        """A leaf's value; None if the packet lacks it, or it is invalid."""
        leaf = leaf_in(self.dictionary, name) if name and name not in self.invalid else None
        return leaf and follow(self.values.get(leaf.parameter.name), leaf.path)


def values_of(record: ArchivedRecord) -> PacketValues | None:
    """None if it could not be decoded."""
    if record.layout_id is None or record.values is None:
        return None
    layout, (_, values, marks) = stored_layout(record.layout_id), unpack_values(record.values)
    xtce, named = load(layout.dictionary_id), dict(zip(layout.names, values, strict=True))
    invalid = {leaf for leaf, mark in marks.items() if isinstance(mark, str)}
    return PacketValues(xtce, xtce.containers[layout.container], named, invalid)


def leading_values(satellite: Satellite, start: bytes) -> list[PacketValues]:
    """What the first bytes of a batch that is not whole already say. No CRC has been checked."""
    assert satellite.dictionary_id
    (decoder, checker), found = tools(satellite.dictionary_id), []
    for raw in framing.leading_records(start, satellite.downlink_framing, satellite.spacecraft_id):
        if record := decoder.decode_start(raw, satellite.root_container):
            checker.check(record, {})
            invalid = set(record.faults)
            found.append(PacketValues(decoder.dictionary, record.container, record.values, invalid))
    return found
