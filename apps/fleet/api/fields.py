from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from ..models import Satellite


@extend_schema_field(int)
class SatelliteNumberField(serializers.Field):
    """A satellite, addressed by its number."""

    def to_representation(self, value: Satellite) -> int:
        return value.number

    def to_internal_value(self, data: Any) -> Satellite:
        number = serializers.IntegerField().run_validation(data)
        satellite = Satellite.objects.filter(number=number).first()
        if satellite is None:
            raise ValidationError(_("No satellite has the number %(number)d.") % {"number": number})
        return satellite
