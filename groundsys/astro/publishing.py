"""Our own alerts, as VOEvent 2.0 and as GCN's JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from lxml import etree
from lxml.builder import E

from groundsys.common.times import iso

_NAMESPACE = "http://www.ivoa.net/xml/VOEvent/v2.0"
_SYSTEM = "UTC-ICRS-GEO"
# pygcn reads no VOEvent without a packet type. This one is far above all of GCN's own.
PACKET_TYPE = 9000
CORE_SCHEMA = "https://gcn.nasa.gov/schema/main/gcn/notices/core/Alert.schema.json"


class Publication(NamedTuple):
    """One revision of one alert, with all that is needed to write it as a notice."""

    stream: str  # an IVOA identifier, without the # and what follows
    mission: str
    id: int
    revision: int  # from 1
    state: str  # preliminary, complete or retracted
    test: bool
    published_at: datetime
    trigger_time: datetime
    ra: float | None
    dec: float | None
    error_radius_deg: float | None
    significance: float | None
    light_curve: Sequence[tuple[float, float | None]]  # seconds from the trigger, and counts
    comment: str

    def ivorn(self, revision: int) -> str:
        return f"{self.stream}#{self.trigger_time:%Y%m%d}_{self.id}_{revision}"


@dataclass(frozen=True)
class Details:
    """What a revision may say beyond its `Publication`. What is empty is left out."""

    name: str = ""
    containment: float | None = None  # the probability within the error radius
    bin_widths_s: Sequence[float] | None = None  # only where they are unequal
    spectrum: Sequence[Sequence[float | None]] | None = None  # two edges in keV, and counts
    slew: str = ""
    classification: str = ""
    packet_type: int | None = PACKET_TYPE
    schema: str = CORE_SCHEMA


_USUAL = Details()


def voevent(alert: Publication, more: Details = _USUAL) -> bytes:
    role = "test" if alert.test else "observation"
    root = etree.Element(
        f"{{{_NAMESPACE}}}VOEvent",
        {"version": "2.0", "role": role, "ivorn": alert.ivorn(alert.revision)},
        nsmap={"voe": _NAMESPACE},
    )
    author = E.Author(E.shortName(alert.mission))
    root.append(E.Who(E.AuthorIVORN(alert.stream), E.Date(iso(alert.published_at)), author))
    root.extend([_what(alert, more), _where_when(alert)])
    if more.name:
        root.append(E.Why(E.Inference(E.Name(more.name))))
    if alert.revision > 1:
        cite = "retraction" if alert.state == "retracted" else "supersedes"
        root.append(
            E.Citations(
                *(E.EventIVORN(alert.ivorn(n), cite=cite) for n in range(1, alert.revision))
            )
        )
    if alert.comment:
        root.append(E.Description(alert.comment))
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def gcn(alert: Publication, more: Details = _USUAL) -> dict[str, Any]:
    kind = (
        "retraction"
        if alert.state == "retracted"
        else "update"
        if alert.revision > 1
        else "initial"
    )
    notice = {
        "$schema": more.schema or None,
        "alert_datetime": iso(alert.published_at),
        "alert_tense": "test" if alert.test else "current",
        "alert_type": kind,
        "mission": alert.mission,
        "messenger": "EM",
        "record_number": alert.revision,
        "id": [str(alert.id)],
        "event_name": more.name or None,
        "trigger_time": iso(alert.trigger_time),
        "ra": alert.ra,
        "dec": alert.dec,
        "ra_dec_error": alert.error_radius_deg,
        "containment_probability": more.containment,
        "classification": {more.classification: 1.0} if more.classification else None,
        "rate_snr": alert.significance,
        "additional_info": alert.comment or None,
    }
    return {name: value for name, value in notice.items() if value is not None}


def _what(alert: Publication, more: Details) -> etree._Element:
    what = E.What(
        E.Param(name="TrigID", value=str(alert.id), dataType="int", ucd="meta.id"),
        E.Param(name="Revision", value=str(alert.revision), dataType="int", ucd="meta.version"),
        E.Param(name="State", value=alert.state, dataType="string"),
    )
    if more.packet_type is not None:
        what.insert(0, E.Param(name="Packet_Type", value=str(more.packet_type), dataType="int"))
    if alert.significance is not None:
        value = repr(alert.significance)
        what.append(
            E.Param(
                name="Significance", value=value, dataType="float", ucd="stat.snr", unit="sigma"
            )
        )
    if more.containment is not None:
        share = repr(more.containment)
        what.append(E.Param(name="Containment_Probability", value=share, dataType="float"))
    if more.slew:
        what.append(E.Param(name="Slew_Status", value=more.slew, ucd="meta.code.status"))
    if more.classification:
        kind = E.Param(name=more.classification, value="1.0", dataType="float")
        what.append(E.Group(kind, type="Classification", name="Classification"))
    counts = {"name": "Counts", "ucd": "phot.count"}
    if alert.light_curve:
        columns = [{"name": "Time", "unit": "s", "ucd": "time.start"}, counts]
        rows: Sequence[Sequence[float | None]] = alert.light_curve
        if more.bin_widths_s:
            columns.append({"name": "Width", "unit": "s", "ucd": "time.duration"})
            rows = [(*row, width) for row, width in zip(rows, more.bin_widths_s, strict=True)]
        what.append(_table("Light_Curve", columns, rows))
    if more.spectrum:
        edges = [{"name": name, "unit": "keV", "ucd": "em.energy"} for name in ("Low", "High")]
        what.append(_table("Spectrum", [*edges, counts], more.spectrum))
    return what


def _table(
    name: str, columns: list[dict[str, str]], rows: Sequence[Sequence[float | None]]
) -> etree._Element:
    fields = (E.Field({"name": column["name"], "dataType": "float"} | column) for column in columns)
    cells = (E.TR(*(E.TD("nan" if n is None else repr(n)) for n in row)) for row in rows)
    return E.Table(*fields, E.Data(*cells), name=name)


def _where_when(alert: Publication) -> etree._Element:
    time = E.Time(E.TimeInstant(E.ISOTime(iso(alert.trigger_time).removesuffix("Z"))), unit="s")
    coordinates = E.AstroCoords(time, coord_system_id=_SYSTEM)
    if alert.ra is not None:
        # The schema demands a radius. Where none is known, it is the whole sky's.
        radius = 180.0 if alert.error_radius_deg is None else alert.error_radius_deg
        values = E.Value2(E.C1(repr(alert.ra)), E.C2(repr(alert.dec)))
        coordinates.append(
            E.Position2D(
                E.Name1("RA"), E.Name2("Dec"), values, E.Error2Radius(repr(radius)), unit="deg"
            )
        )
    observation = E.ObservationLocation(E.AstroCoordSystem(id=_SYSTEM), coordinates)
    return E.WhereWhen(E.ObsDataLocation(E.ObservatoryLocation(id="GEOLEO"), observation))
