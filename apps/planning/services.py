"""Coverage and passes from the stored settings. Pages and the API both call these."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Orbit, Satellite
from apps.fleet.services import lock_settings, save_settings
from groundsys.astro import constellation, earth, orbits
from groundsys.astro.coverage import Assumptions, Coverage, coverage
from groundsys.astro.orbits import Elements
from groundsys.web.errors import as_validation_error

from .models import Service, Station, Terminal

MAX_HOURS = 168
MAX_STATIONS = 100
MAX_AWAY = timedelta(days=3660)


def service() -> Service:
    return Service.objects.first() or Service(id=1)


def terminal_of(satellite: Satellite) -> Terminal:
    return Terminal.objects.filter(satellite=satellite).first() or Terminal(satellite=satellite)


def start_of(given: datetime | None) -> datetime:
    now = timezone.now()
    if given and not now - MAX_AWAY < given < now + MAX_AWAY:
        raise ValidationError({"start": _("This is more than ten years away.")})
    return given or now.replace(second=0, microsecond=0)


def coverage_of(
    satellite: Satellite,
    start: datetime,
    hours: float,
    step_s: int = 60,
    mask_deg: float | None = None,
) -> Coverage:
    beidou, terminal = service(), terminal_of(satellite)
    assumptions = Assumptions(
        terminal.mask_deg if mask_deg is None else mask_deg,
        beidou.listeners,
        beidou.frequency_mhz,
        terminal.orbit_error_km,
        terminal.oscillator_ppm,
    )
    with as_validation_error():
        return coverage(
            _elements(satellite), beidou.constellation, start, hours, assumptions, step_s
        )


def passes_of(
    satellite: Satellite, start: datetime, hours: float
) -> list[tuple[Station, earth.Pass]]:
    elements, end = _elements(satellite), start + timedelta(hours=hours)
    with as_validation_error():
        found = [
            (station, one)
            for station in Station.objects.all()
            for one in earth.passes(elements, station.site, start, end)
        ]
    return sorted(found, key=lambda pair: pair[1])


@transaction.atomic
def save_service(actor: User, values: Mapping[str, Any], elements: bytes | None = None) -> Service:
    """Empty `elements` bring back the nominal constellation; None leaves it as it is."""
    lock_settings()
    row = service()
    if elements is not None:
        with as_validation_error("elements"):
            found = constellation.from_sets(orbits.read(elements)) if elements else None
        row.sets = [one.fields for one in found.meo + found.igso] if found else []
        audit.record(actor, "constellation.update", row, after={"satellites": len(row.sets)})
    save_settings(actor, row, values)
    with as_validation_error("listeners"):
        row.constellation.listeners(row.listeners)
    return row


@transaction.atomic
def save_terminal(actor: User | None, satellite: Satellite, values: Mapping[str, Any]) -> Terminal:
    lock_settings()
    return save_settings(actor, terminal_of(satellite), values)


@transaction.atomic
def save_station(actor: User | None, station: Station, values: Mapping[str, Any]) -> Station:
    lock_settings()
    if not station.id and Station.objects.count() >= MAX_STATIONS:
        raise ValidationError(_("There are 100 stations. Delete one first."))
    return save_settings(actor, Station.objects.filter(id=station.id).first() or Station(), values)


@transaction.atomic
def delete_station(actor: User, station: Station) -> None:
    audit.record(actor, "station.delete", station)
    station.delete()


def _elements(satellite: Satellite) -> Elements:
    if (orbit := Orbit.objects.filter(satellite=satellite).first()) is None:
        raise ValidationError({"satellite": _("An admin must first give it an orbit.")})
    return orbit.elements
