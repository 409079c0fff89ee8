import django_filters
from django.utils.translation import gettext_lazy as _
from django_filters.widgets import BooleanWidget

from apps.fleet.models import Link
from groundsys.web.filters import BytesFilter, IntegerFilter, TimeFilter

from .models import BATCH_STATES, MESSAGE_TYPES, BatchKind, Direction

CARRIER_TYPES = [choice for choice in MESSAGE_TYPES if choice[0] in (1, 2, 4)]
YES_OR_NO = BooleanWidget()
YES_OR_NO.choices = [("", _("any")), ("true", _("yes")), ("false", _("no"))]


class BatchFilter(django_filters.FilterSet):
    """The filters of the list of batches."""

    satellite = IntegerFilter("satellite__number", label=_("Satellite number"))
    direction = django_filters.ChoiceFilter(choices=Direction.choices, label=_("Direction"))
    kind = django_filters.ChoiceFilter(choices=BatchKind.choices, label=_("Kind"))
    state = django_filters.ChoiceFilter(choices=BATCH_STATES, label=_("State"))
    ambiguous = django_filters.BooleanFilter(
        "ambiguity", "isnull", exclude=True, label=_("Ambiguous"), widget=YES_OR_NO
    )
    number = IntegerFilter(label=_("Batch number"))
    start = TimeFilter("began_at", "gte", label=_("From (UTC)"))
    end = TimeFilter("began_at", "lte", label=_("To (UTC)"))


class OnLinkFilter(django_filters.FilterSet):
    """The filters by link and time that the lists of a link's traffic share."""

    link = django_filters.ModelChoiceFilter(queryset=Link.objects.all(), label=_("Link"))
    start = TimeFilter("at", "gte", label=_("From (UTC)"))
    end = TimeFilter("at", "lte", label=_("To (UTC)"))


class MessageFilter(OnLinkFilter):
    """The filters of the list of messages."""

    satellite = IntegerFilter("satellite_number", label=_("Satellite number"))
    type = django_filters.ChoiceFilter(choices=CARRIER_TYPES, label=_("Type"))
    number = IntegerFilter(label=_("Message number"))
    contains = BytesFilter("segment", label=_("Contains hex"))


class DatagramFilter(OnLinkFilter):
    """The filters of the list of datagrams."""

    direction = django_filters.ChoiceFilter(choices=Direction.choices, label=_("Direction"))
    type = django_filters.ChoiceFilter(choices=MESSAGE_TYPES, label=_("Type"))
    contains = BytesFilter("raw", label=_("Contains hex"))


class RejectFilter(OnLinkFilter):
    """The filters of the list of rejects."""

    satellite = IntegerFilter("message__satellite_number", label=_("Satellite number"))
    reason = django_filters.CharFilter(lookup_expr="icontains", label=_("Reason contains"))
    replayed = django_filters.BooleanFilter(
        "replayed_at", "isnull", exclude=True, label=_("Replayed"), widget=YES_OR_NO
    )
