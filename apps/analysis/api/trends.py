from typing import Any

from django.utils.translation import gettext as _
from rest_framework import mixins, serializers

from apps.accounts.api import OperationsViewSet
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.filters import OfSatelliteFilter
from groundsys.web.api import Strict, TranslatedField

from ..models import Trend
from ..trends import watching

_FINDINGS = ["state", "unit", "rate_per_day", "limit", "reaches_at", "checked_at"]


class TrendSerializer(Strict, serializers.ModelSerializer):
    """A watch on one parameter's drift, and what the last look at it found."""

    satellite = SatelliteNumberField()
    author = serializers.CharField(read_only=True)
    reason = TranslatedField(read_only=True, help_text="Why its state is `unknown`.")

    class Meta:
        model = Trend
        fields = ["id", "satellite", *watching.FIELDS, *_FINDINGS, "reason", "author", "changed_at"]
        read_only_fields = [*_FINDINGS, "changed_at"]
        validators: list[object] = []

    def validate_satellite(self, satellite: Any) -> Any:
        if isinstance(self.instance, Trend) and self.instance.satellite != satellite:
            raise serializers.ValidationError(
                _("The satellite cannot be changed. Create a new one for the other satellite.")
            )
        return satellite


class TrendViewSet(
    mixins.CreateModelMixin, mixins.UpdateModelMixin, mixins.DestroyModelMixin, OperationsViewSet
):
    """Warnings that a drift will reach a limit. A parameter has none until one is made here."""

    queryset = Trend.objects.select_related("satellite", "author").order_by("-id")
    serializer_class = TrendSerializer
    filterset_class = OfSatelliteFilter

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        values = serializer.validated_data
        trend = serializer.instance or Trend(satellite=values["satellite"])
        serializer.instance = watching.save(actor_of(self.request), trend, values)

    perform_update = perform_create

    def perform_destroy(self, instance: Trend) -> None:
        watching.delete(actor_of(self.request), instance)
