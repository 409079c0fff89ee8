import django_filters
from django.utils.translation import gettext_lazy as _

from groundsys.web.filters import IntegerFilter


class OfSatelliteFilter(django_filters.FilterSet):
    """The filter by satellite number, for any list whose rows belong to a satellite."""

    satellite = IntegerFilter("satellite__number", label=_("Satellite number"))
