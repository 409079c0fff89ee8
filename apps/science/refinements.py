"""Reads what a person adds to an alert, for the API and the form alike."""

from typing import Any

from django.utils.translation import gettext as _
from rest_framework import serializers

from groundsys.astro import coordinates
from groundsys.web.api import CommentSerializer, FiniteField, validated
from groundsys.web.text import printable

from .bursts import NOTHING, Burst
from .request_fields import AngleField

_POSITION = "ra", "dec", "error_radius_deg", "containment"


class RefinementSerializer(CommentSerializer):
    """A better position of a burst, or what kind of source it is, or both."""

    ra = AngleField(coordinates.parse_ra, required=False)
    dec = AngleField(coordinates.parse_dec, required=False)
    error_radius_deg = FiniteField(min_value=0, max_value=180, required=False)
    containment = FiniteField(
        min_value=0.01, max_value=0.9999, required=False, help_text="0.68 for one sigma."
    )
    classification = serializers.CharField(max_length=100, required=False)

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        lacking = [name for name in _POSITION if name not in values]
        if lacking and (len(lacking) < len(_POSITION) or "classification" not in values):
            cause = _("A position needs ra, dec, an error radius and the probability within it.")
            raise serializers.ValidationError({name: [cause] for name in lacking})
        return values


def read(data: Any) -> tuple[Burst, str]:
    """Returns the refinement and its comment."""
    values = dict(validated(RefinementSerializer, data))
    values["classification"] = printable(values.get("classification", ""))
    comment = values.pop("comment")
    return NOTHING._replace(**values), comment
