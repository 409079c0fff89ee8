import django_filters
from django.utils.translation import gettext_lazy as _

from groundsys.web.filters import IntegerFilter, TimeFilter


class NoteFilter(django_filters.FilterSet):
    """The filters of the logbook."""

    search = django_filters.CharFilter("text", "icontains", label=_("Contains"))
    satellite = IntegerFilter("satellite__number", label=_("Satellite number"))
    author = django_filters.CharFilter("author__username", "iexact", label=_("Written by"))
    start = TimeFilter("created_at", "gte", label=_("From (UTC)"))
    end = TimeFilter("created_at", "lte", label=_("To (UTC)"))
