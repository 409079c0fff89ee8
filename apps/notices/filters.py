import django_filters
from django.utils.translation import gettext_lazy as _

from apps.traffic.filters import YES_OR_NO


class NoticeFilter(django_filters.FilterSet):
    """The filters of the list of notices."""

    name = django_filters.CharFilter("event__name", "icontains", label=_("Event"))
    mission = django_filters.CharFilter("event__mission", "iexact", label=_("Mission"))
    test = django_filters.BooleanFilter("event__test", label=_("Test"), widget=YES_OR_NO)
    unreadable = django_filters.BooleanFilter(
        "event", "isnull", label=_("Unreadable"), widget=YES_OR_NO
    )
