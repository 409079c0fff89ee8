"""A satellite's science settings, and users' allowances."""

from collections.abc import Mapping
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import BigIntegerField
from django.db.models.functions import Coalesce
from django.utils.translation import gettext as _

from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.fleet.services import save_settings
from apps.telemetry.models import Subscription
from apps.telemetry.services import leaf_in
from apps.traffic.set_aside import surviving, without_resting
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.web.errors import as_validation_error
from groundsys.xtce.datatypes import Array, Kind, Scalar
from groundsys.xtce.encoder import find_command
from groundsys.xtce.lines import Line, check_pattern, parse_line
from groundsys.xtce.model import Dictionary

from . import units
from .models import Allowance, Programme
from .models.plan import OPEN
from .models.too import IN_FLIGHT

PLACES = {"id", "target_name", "ra", "dec", "error_radius_deg", "urgency", "exposure_s"}
PLACES |= {"window_start", "window_end", "start", "end", "slot_id"}
CANCEL_PLACES = {"id", "slot_id", "target_name", "start", "end"}
_COMMANDS = {"too_command": PLACES, "cancel_command": CANCEL_PLACES}
_ANGLES = "alert_ra", "alert_dec", "alert_error_radius"
_NEEDED = {"observed_container": ["observed_id"], "alert_container": ["alert_time", *_ANGLES[:2]]}
_ARRAYS, _LABELS = ("alert_light_curve", "alert_spectrum"), ("alert_id", "alert_slew")
_OPTIONAL = "alert_error_radius", "alert_significance", *_ARRAYS, *_LABELS


def programme_of(satellite: Satellite) -> Programme:
    return Programme.objects.filter(satellite=satellite).first() or Programme(satellite=satellite)


def names_in(setting: str) -> list[str]:
    """Split a setting that names several containers or parameters, with commas between them."""
    return [name for part in setting.split(",") if (name := part.strip())]


def allowance_of(user: User) -> Allowance:
    return Allowance.objects.filter(user=user).first() or Allowance(user=user)


@transaction.atomic
def save(actor: User | None, satellite: Satellite, values: Mapping[str, Any]) -> Programme:
    previous = programme_of(satellite)
    programme = save_settings(actor, programme_of(satellite), values)
    if misfits := misfits_of(programme):
        raise ValidationError(misfits)
    _validate_slot_ids(programme, previous)
    _validate_containment(programme)
    _note_fit(programme)
    satellite.subscriptions.all().delete()
    for container in {programme.observed_container, *names_in(programme.alert_container)} - {""}:
        Subscription.objects.create(satellite=satellite, container=container)
    return programme


@transaction.atomic
def save_allowance(actor: User, user: User, values: Mapping[str, Any]) -> Allowance:
    return save_settings(actor, allowance_of(user), values)


def check_new_dictionaries() -> int:
    """Check the mappings of satellites whose dictionary has changed. Returns how many."""
    current = Coalesce("satellite__dictionary", 0, output_field=BigIntegerField())
    changed = Programme.objects.exclude(checked_with=current).select_related("satellite")
    for programme in (found := list(without_resting(changed)[:20])):
        with surviving(Programme, programme.pk):
            _note_fit(programme)
    return len(found)


def _validate_slot_ids(programme: Programme, previous: Programme) -> None:
    """Require that reports and cancel commands use an id that `too_command` sends."""
    placeholders = _get_argument_values(programme.too_command)
    unsent_ids = {"{id}"} - placeholders if "{slot_id}" in placeholders else {"{slot_id}"}
    report_field = "observed_slot_id" if programme.observed_slot_id else "observed_id"
    used_ids = {"cancel_command": _get_argument_values(programme.cancel_command)}
    if programme.observed_container:
        used_ids[report_field] = {"{slot_id}" if programme.observed_slot_id else "{id}"}
    for field, ids in used_ids.items():
        if missing_ids := ids & unsent_ids:
            message = _("This refers to %(placeholder)s, which too_command does not send.")
            raise ValidationError({field: message % {"placeholder": missing_ids.pop()}})
    previous_ids = _get_argument_values(previous.too_command) & {"{slot_id}"}
    is_switched = bool(programme.observed_slot_id) != bool(previous.observed_slot_id)
    if is_switched or placeholders & {"{slot_id}"} != previous_ids:
        open_slots = programme.satellite.slots.filter(state__in=OPEN, request__state__in=IN_FLIGHT)
        if slot := open_slots.exclude(command=None).first():
            message = _(
                "Request %(id)d has a command with the previous kind of id. Switch between request "
                "ids and slot ids after that request has ended."
            )
            field = "observed_slot_id" if is_switched else "too_command"
            raise ValidationError({field: message % {"id": slot.request_id}})


def _get_argument_values(pattern: str) -> set[str]:
    return set(parse_line(pattern).arguments.values()) if pattern else set()


def _validate_containment(programme: Programme) -> None:
    if programme.alert_error_radius and programme.alert_containment is None:
        message = _("State the probability within alert_error_radius, such as 0.68 or 0.9.")
        raise ValidationError({"alert_containment": message})


def _note_fit(programme: Programme) -> None:
    Programme.objects.filter(pk=programme.pk).update(
        checked_with=programme.satellite.dictionary_id or 0, fits=not misfits_of(programme)
    )


def misfits_of(programme: Programme) -> dict[str, list[str]]:
    """The mappings that do not fit the satellite's dictionary, as it is now."""
    names = [name for name in (*_COMMANDS, *_NEEDED) if getattr(programme, name)]
    if (dictionary := programme.satellite.dictionary) is None:
        return {name: [_("Assign a dictionary to the satellite first.")] for name in names}
    xtce, misfits = dictionary.xtce, {}
    for name in _COMMANDS.keys() & names:
        try:
            with as_validation_error():
                check_pattern(xtce, getattr(programme, name), set(), _COMMANDS[name])
                unit_sizes(xtce, parse_line(getattr(programme, name)))
        except ValidationError as error:
            misfits[name] = error.messages
    for name in _NEEDED.keys() & names:
        if not all(one in xtce.containers for one in _named(programme, name)):
            misfits[name] = [_("The dictionary has no such container.")]
        given = [one for one in _OPTIONAL if name == "alert_container" and getattr(programme, one)]
        required = _NEEDED[name]
        if name == "observed_container" and programme.observed_slot_id:
            required = ["observed_slot_id"]
        for field in *required, *given:
            if causes := {_misfit(xtce, field, one) for one in _named(programme, field)} - {""}:
                misfits[field] = sorted(causes)
    return misfits


def _named(programme: Programme, field: str) -> list[str]:
    text = getattr(programme, field)
    return (names_in(text) if field.startswith("alert_") else []) or [text]


def unit_sizes(xtce: Dictionary, line: Line) -> dict[str, float]:
    """For each argument that the pattern fills in, the size of its unit in degrees or seconds."""
    definition, sizes = find_command(xtce, line.name), {}
    for argument, text in line.arguments.items():
        if text[1:-1] not in PLACES or {argument, argument.partition(".")[0]}.isdisjoint(
            definition.arguments
        ):
            continue
        unit = units.unit_of(definition, argument)
        if (size := units.size_of(unit, text[1:-1])) is None:
            cause = gettext_noop("%(name)s is in %(unit)r, to which we cannot convert %(place)s.")
            raise ProtocolError("unit", cause, name=argument, unit=unit, place=text)
        sizes[argument] = size
    return sizes


def _misfit(xtce: Dictionary, field: str, text: str) -> str:
    if (leaf := leaf_in(xtce, text)) is None:
        return _("Name a parameter of the dictionary.")
    datatype = leaf.type
    if field in _ARRAYS and isinstance(datatype, Array):
        datatype = datatype.element  # a parameter that is no array may be a repeated entry
    kind = datatype.kind if isinstance(datatype, Scalar) else None
    if field == "alert_time":
        return "" if kind is Kind.ABSOLUTE_TIME else _("This parameter is not an absolute time.")
    if field in _LABELS:
        return "" if kind else _("This is not a single value.")
    if kind not in (Kind.INTEGER, Kind.FLOAT):
        return _("This does not hold numbers.")
    if field in _ANGLES and leaf.unit.lower() not in units.ANGLES:
        return _("Its unit must be deg, rad, arcmin or arcsec.")
    return ""
