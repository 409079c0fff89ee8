import django_filters
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from apps.fleet.filters import OfSatelliteFilter
from apps.traffic.filters import YES_OR_NO
from groundsys.web.filters import IntegerFilter

from .models import AlarmKind, AlarmState, Problem
from .models.alarms import AlarmQuerySet


class AlarmFilter(OfSatelliteFilter):
    """The filters of the list of alarms."""

    kind = django_filters.ChoiceFilter(choices=AlarmKind.choices, label=_("Kind"))
    state = django_filters.ChoiceFilter(
        choices=AlarmState.choices, method="in_state", label=_("State")
    )
    open = django_filters.BooleanFilter("cleared_at", "isnull", label=_("Open"), widget=YES_OR_NO)

    def in_state(self, rows: AlarmQuerySet, name: str, state: str) -> QuerySet:
        return rows.in_state(state)


class GapFilter(OfSatelliteFilter):
    """The filters of the list of gaps in sequence counts."""

    apid = IntegerFilter()


class RecordFilter(GapFilter):
    """The filters of the list of archived records."""

    batch = IntegerFilter()
    problem = django_filters.ChoiceFilter(choices=Problem.choices)
    flagged = django_filters.BooleanFilter(method="is_flagged", widget=YES_OR_NO)

    def is_flagged(self, rows: QuerySet, name: str, flagged: bool) -> QuerySet:
        return rows.exclude(problem="") if flagged else rows.filter(problem="")
