import django_filters
from django import forms
from django.db.models import Q, QuerySet
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from groundsys.web.filters import BytesFilter, IntegerFilter, TimeFilter

from . import on_board
from .models import CommandQuerySet, OrderKind
from .states import State


class CommandFilter(django_filters.FilterSet):
    """The filters of the list of commands."""

    satellite = IntegerFilter("satellite__number", label=_("Satellite number"))
    search = django_filters.CharFilter(method="mentions", label=_("Name or argument"))
    state = django_filters.ChoiceFilter(method="in_state", choices=State.choices, label=_("State"))
    author = django_filters.CharFilter(
        "order__author__username", "iexact", label=pgettext_lazy("of a command", "Author")
    )
    contains = BytesFilter("payload", label=_("Contains hex"))
    start = TimeFilter("order__created_at", "gte", label=_("From (UTC)"))
    end = TimeFilter("order__created_at", "lte", label=_("To (UTC)"))
    on_board = django_filters.BooleanFilter(
        method="waits_on_board",
        widget=forms.HiddenInput,
        label=_("Waiting on board"),
    )

    def waits_on_board(self, rows: CommandQuerySet, name: str, wanted: bool) -> QuerySet:
        stored = on_board.among(rows)
        return stored if wanted else rows.exclude(id__in=stored.values("id"))

    def mentions(self, rows: QuerySet, name: str, text: str) -> QuerySet:
        found = Q(name__icontains=text) | Q(arguments_json__icontains=text)
        return rows.filter(found | Q(order__title__icontains=text))

    def in_state(self, rows: CommandQuerySet, name: str, state: str) -> QuerySet:
        return rows.in_state(state)


class OrderFilter(django_filters.FilterSet):
    """The filters of the list of orders."""

    kind = django_filters.ChoiceFilter(choices=OrderKind.choices)
    author = django_filters.CharFilter("author__username", "iexact")
