"""Reads the fields of a request, each by itself, for the API and the form alike."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from apps.accounts.models import User
from apps.fleet.api.fields import SatelliteNumberField
from groundsys.astro import coordinates, notices
from groundsys.common.wording import gettext_noop
from groundsys.web.api import FiniteField, Strict, ZonedTimeField, validated
from groundsys.web.errors import as_validation_error
from groundsys.web.language import translated

from .models import TooRequest, Urgency
from .tiles import MAX_TILES, Region
from .validation import MAX_WINDOW

MAX_PARAMETERS = 30
MAX_VISITS = 100


@extend_schema_field({"oneOf": [{"type": "number"}, {"type": "string"}]})
class AngleField(serializers.Field):
    """An angle on the sky, given in degrees or as sexagesimal text."""

    def __init__(self, parse: Callable[[object], float], **options: Any) -> None:
        super().__init__(**options)
        self._parse = parse

    def to_representation(self, value: float) -> float:
        return value

    def to_internal_value(self, data: Any) -> float:
        with as_validation_error():
            return self._parse(data)


@extend_schema_field({"oneOf": [{"type": "string"}, {"type": "object"}]})
class NoticeField(serializers.Field):
    """Another mission's notice, given as text or as a JSON object."""

    def to_internal_value(self, data: Any) -> notices.Report:
        if isinstance(data, notices.Report):
            return data
        with as_validation_error():
            return notices.examine((data if isinstance(data, str) else json.dumps(data)).encode())


class UrgencyField(serializers.ChoiceField):
    """A request's urgency: urgent, high or normal, in any letter case."""

    default_error_messages = {"invalid_choice": gettext_lazy("Give urgent, high or normal.")}

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(data.strip().lower() if isinstance(data, str) else data)


class TileSerializer(serializers.Serializer):
    """One pointing of a tiled request, with the probability that it adds to the tiles before it."""

    ra = serializers.FloatField()
    dec = serializers.FloatField()
    probability = serializers.FloatField()


class FieldsSerializer(Strict):
    """What a target-of-opportunity request asks for: the target, exposure and window."""

    satellite = SatelliteNumberField()
    target_name = serializers.CharField(max_length=200)
    ra = AngleField(coordinates.parse_ra, help_text="Degrees, or hours as in 05:34:31.9. J2000.")
    dec = AngleField(coordinates.parse_dec, help_text="Degrees, plain or as in +22:00:52.")
    error_radius_deg = FiniteField(min_value=0, max_value=180, default=None, allow_null=True)
    urgency = UrgencyField(Urgency.choices, default=Urgency.NORMAL.value)
    exposure_s = FiniteField(min_value=0.001, max_value=MAX_WINDOW.total_seconds(), default=1000)
    visits = serializers.IntegerField(
        min_value=1, max_value=MAX_VISITS, default=1, help_text="Each gets the whole exposure."
    )
    cadence_s = FiniteField(
        min_value=1,
        max_value=MAX_WINDOW.total_seconds(),
        default=None,
        allow_null=True,
        help_text="The least time from one visit's start to the next. Needed for several visits.",
    )
    max_tiles = serializers.IntegerField(
        min_value=1,
        max_value=MAX_TILES,
        default=None,
        allow_null=True,
        help_text="Cover the notice's sky map, or an error circle wider than the field of view.",
    )
    tiles = TileSerializer(many=True, read_only=True)
    window_start = ZonedTimeField(default=None, allow_null=True, help_text="By default now.")
    window_end = ZonedTimeField(
        default=None,
        allow_null=True,
        help_text="By default 1 day after the start if urgent, 3 days if high, and 7 if normal.",
    )
    parameters = serializers.DictField(default=dict, help_text="Numbers, text or booleans.")
    justification = serializers.CharField(max_length=10_000, default="", allow_blank=True)
    notice = NoticeField(
        write_only=True, default=None, allow_null=True, help_text="Fills in the fields not given."
    )
    notice_id = serializers.CharField(read_only=True)
    event_time = serializers.DateTimeField(read_only=True, allow_null=True)
    test = serializers.BooleanField(default=False, help_text="Set too by a notice that is one.")
    retraction = serializers.BooleanField(default=False)

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and data.get("notice") is not None:
            try:
                report = NoticeField().run_validation(data["notice"])
            except ValidationError as error:
                raise serializers.ValidationError({"notice": error.messages}) from None
            filled = fields_from(report.notice)
            if "ra" in data or "dec" in data:  # half of a position must not come from elsewhere
                filled = {name: value for name, value in filled.items() if name == "target_name"}
            elif report.sky_map and data.get("max_tiles"):
                filled |= dict(zip(("ra", "dec"), report.sky_map.peak, strict=True))
            elif report.notice.ra is None:
                cause = [lack_of_position(report)]
                raise serializers.ValidationError({"ra": cause, "dec": cause})
            data = {**filled, **data, "notice": report}
        return super().to_internal_value(data)

    def validate_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        check_parameters(parameters)
        return parameters


def check_parameters(parameters: Any) -> None:
    def is_plain(part: Any) -> bool:
        if isinstance(part, str):
            return len(part) <= 200 and part.isprintable()
        return isinstance(part, int | float) and abs(part) < 2**64 and math.isfinite(part)

    is_small = isinstance(parameters, dict) and len(parameters) <= MAX_PARAMETERS
    if not (is_small and all(map(is_plain, [*parameters, *parameters.values()]))):
        raise ValidationError(
            _("Give at most 30, each a number, a boolean or a short line of text.")
        )


def lack_of_position(report: notices.Report) -> str:
    if report.sky_map:
        return _(
            "The notice has only a sky map. Give the number of tiles (max_tiles), or give ra "
            "and dec."
        )
    cause = _("The notice has no position. Give ra and dec.")
    return f"{translated(report.remark)} {cause}".strip()


def fields_from(notice: notices.Notice) -> dict[str, Any]:
    fields = {
        "target_name": notice.name or None,
        "ra": notice.ra,
        "dec": notice.dec,
        "error_radius_deg": notice.error_radius_deg,
    }
    return {name: value for name, value in fields.items() if value is not None}


def read(author: User, data: Any, fields: type[FieldsSerializer] = FieldsSerializer) -> TooRequest:
    """Build an unsaved request from its fields. `validation.check` then checks it as a whole."""
    values = dict(validated(fields, data))
    report, request = values.pop("notice"), TooRequest(author=author, **values)
    if request.max_tiles:
        sky_map = report.sky_map if report and "ra" not in data else None
        # The notice's containment describes the notice's radius, and not one that the user gave.
        is_its_radius = report and report.notice.error_radius_deg == request.error_radius_deg
        share = report.containment if is_its_radius else None
        request.region = Region(request.ra, request.dec, request.error_radius_deg, share, sky_map)
    if report:
        notice = report.notice
        request.notice_id, request.event_time = notice.id, notice.event_time
        request.notice_ties = report.ties
        request.test |= notice.test
        request.retraction |= notice.retraction
        if notice.ra is not None and notice.dec is not None:
            apart = coordinates.separation((notice.ra, notice.dec), (request.ra, request.dec))
            if apart > 3 * (notice.error_radius_deg or 0.1):
                text = gettext_noop("The position is %(apart).1f° from that of its notice.")
                request.warnings.append(text % {"apart": apart})
    return request
