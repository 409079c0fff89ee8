from typing import Any

import django_filters
from django import forms
from django.db.models import Q, QuerySet
from django.utils.translation import gettext_lazy as _

from groundsys.sar import forward
from groundsys.web.errors import as_validation_error

from .services import QUEUED


class BeaconIdField(forms.CharField):
    """A form field for a beacon's ID, which gives the 15 digits that the return link uses."""

    def to_python(self, value: Any) -> str:
        with as_validation_error():
            return forward.beacon_id(value) if value else ""


class BeaconIdFilter(django_filters.CharFilter):
    """A filter whose value is a beacon's ID, of 15 or 23 hex digits."""

    field_class = BeaconIdField


class BeaconFilter(django_filters.FilterSet):
    """The filter of a list by beacon ID."""

    beacon_id = BeaconIdFilter(label=_("Beacon ID"))


class MessageFilter(BeaconFilter):
    """The filters of the list of return link messages."""

    state = django_filters.ChoiceFilter(
        choices=[
            ("queued", _("queued")),
            ("exported", _("exported")),
            ("cancelled", _("cancelled")),
        ],
        method="in_state",
        label=_("State"),
    )

    def in_state(self, rows: QuerySet, name: str, state: str) -> QuerySet:
        others = {"exported": Q(export__isnull=False), "cancelled": Q(cancelled=True)}
        return rows.filter(others.get(state, QUEUED))
