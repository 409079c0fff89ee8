import django_filters
from django.utils.translation import gettext_lazy as _

from apps.fleet.filters import OfSatelliteFilter
from apps.traffic.filters import YES_OR_NO
from groundsys.web.filters import TimeFilter

from .models import AlertState, RequestState, Urgency


class RequestFilter(OfSatelliteFilter):
    """The filters of the list of target-of-opportunity requests."""

    target = django_filters.CharFilter("target_name", "icontains", label=_("Target"))
    state = django_filters.ChoiceFilter(choices=RequestState.choices, label=_("State"))
    urgency = django_filters.ChoiceFilter(choices=Urgency.choices, label=_("Urgency"))
    overdue = django_filters.BooleanFilter(label=_("Overdue"), widget=YES_OR_NO)


class AlertFilter(OfSatelliteFilter):
    """The filters of the list of alerts."""

    state = django_filters.ChoiceFilter(
        "latest__state", choices=AlertState.choices, label=_("State")
    )
    test = django_filters.BooleanFilter(label=_("Test"), widget=YES_OR_NO)
    start = TimeFilter("trigger_time", "gte", label=_("From (UTC)"))
    end = TimeFilter("trigger_time", "lte", label=_("To (UTC)"))
