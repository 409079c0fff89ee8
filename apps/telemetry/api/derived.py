from functools import cached_property
from typing import Any

from django.utils.translation import gettext as _
from rest_framework import mixins, serializers

from apps.accounts.api import OperationsViewSet
from apps.accounts.services import actor_of
from apps.fleet.api.fields import SatelliteNumberField
from apps.fleet.filters import OfSatelliteFilter
from groundsys.web.api import Strict
from groundsys.web.language import translated

from ..derived import definitions
from ..derived.formulas import Formulas
from ..models import DerivedParameter


class DerivedSerializer(Strict, serializers.ModelSerializer):
    """A parameter whose value is an expression of other parameters, with its unit and limits."""

    satellite = SatelliteNumberField()
    author = serializers.CharField(read_only=True)
    problem = serializers.SerializerMethodField(
        help_text="Empty, unless a new dictionary keeps it from getting values. Then it "
        "gives the cause."
    )

    class Meta:
        model = DerivedParameter
        fields = ["id", "satellite", *definitions.FIELDS, "problem", "author", "changed_at"]
        validators: list[object] = []

    @cached_property
    def _formulas(self) -> dict[int, Formulas]:
        """By satellite, so that a list reads each one's only once."""
        return {}

    def get_problem(self, definition: DerivedParameter) -> str:
        known = self._formulas
        if definition.satellite_id not in known:
            known[definition.satellite_id] = Formulas(definition.satellite)
        return translated(known[definition.satellite_id].problem_of(definition.name))

    def validate_satellite(self, satellite: Any) -> Any:
        if isinstance(self.instance, DerivedParameter) and self.instance.satellite != satellite:
            raise serializers.ValidationError(
                _("The satellite cannot be changed. Create a new one for the other satellite.")
            )
        return satellite


class DerivedViewSet(
    mixins.CreateModelMixin, mixins.UpdateModelMixin, mixins.DestroyModelMixin, OperationsViewSet
):
    """Derived parameters. Their values are read like any other parameter's, by name."""

    queryset = DerivedParameter.objects.select_related("satellite", "author").order_by("-id")
    serializer_class = DerivedSerializer
    filterset_class = OfSatelliteFilter

    def perform_create(self, serializer: serializers.BaseSerializer) -> None:
        values = serializer.validated_data
        definition = serializer.instance or DerivedParameter(satellite=values["satellite"])
        serializer.instance = definitions.save(actor_of(self.request), definition, values)

    perform_update = perform_create

    def perform_destroy(self, instance: DerivedParameter) -> None:
        definitions.delete(actor_of(self.request), instance)
