from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite, setting_names
from groundsys.astro import orbits
from groundsys.common.times import iso
from groundsys.web.forms import UtcTimeField, errors_into, posted
from groundsys.web.language import translated

from . import capacity, charts, services
from .models import Service, Station, Terminal

TerminalForm = forms.modelform_factory(Terminal, fields=setting_names(Terminal))
StationForm = forms.modelform_factory(Station, fields=setting_names(Station))

DEFAULT_HOURS = 6


class PeriodForm(forms.Form):
    """The form that chooses the period to plan for, and the antenna mask."""

    start = UtcTimeField(label=_("From (UTC)"), required=False)
    hours = forms.FloatField(
        label=_("Hours"),
        required=False,
        widget=forms.NumberInput({"placeholder": DEFAULT_HOURS}),
        min_value=0.1,
        max_value=services.MAX_HOURS,
    )
    mask_deg = forms.FloatField(label=_("Mask (deg)"), required=False, min_value=0, max_value=90)


class ServiceForm(forms.ModelForm):
    """The form for BeiDou's orbits, and for what is assumed of its service."""

    elements = forms.FileField(
        label=_("BeiDou's element sets"), required=False, help_text=_("TLE, or OMM as JSON or CSV.")
    )
    nominal = forms.BooleanField(label=_("Go back to the nominal constellation"), required=False)

    class Meta:
        model = Service
        fields = setting_names(Service)


@requires(Right.READ)
def coverage(request: HttpRequest, number: int) -> HttpResponse:
    satellite, search = get_object_or_404(Satellite, number=number), PeriodForm(request.GET)
    context: dict[str, Any] = {"satellite": satellite, "search": search}
    try:
        if search.is_valid():
            context |= _coverage(satellite, **search.cleaned_data)
    except ValidationError as error:
        context["problems"] = error.messages
    return render(request, "planning/coverage.html", context)


@requires(Right.READ)
def overview(request: HttpRequest) -> HttpResponse:
    context = {"service": services.service(), "stations": Station.objects.order_by("name")}
    return render(request, "planning/planning.html", context | capacity.report())


@requires(Right.ADMINISTER)
def edit_terminal(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    if (form := TerminalForm(posted(request), instance=services.terminal_of(satellite))).is_valid():
        services.save_terminal(actor_of(request), satellite, form.cleaned_data)
        return redirect("coverage", number)
    return _form_page(request, form, _("Terminal of %(name)s") % {"name": satellite})


@requires(Right.ADMINISTER)
def edit_service(request: HttpRequest) -> HttpResponse:
    form = ServiceForm(posted(request), request.FILES or None, instance=services.service())
    if form.is_valid():
        values = dict(form.cleaned_data)
        file, nominal = values.pop("elements"), values.pop("nominal")
        content = file.read(orbits.MAX_BYTES + 1) if file else b"" if nominal else None
        with errors_into(form):
            services.save_service(actor_of(request), values, content)
            messages.success(request, _("Saved."))
            return redirect("planning")
    return _form_page(request, form, _("BeiDou's settings"))


@requires(Right.ADMINISTER)
def edit_station(request: HttpRequest, id: int | None = None) -> HttpResponse:
    station = Station() if id is None else get_object_or_404(Station, id=id)
    if (form := StationForm(posted(request), instance=station)).is_valid():
        with errors_into(form):
            services.save_station(actor_of(request), station, form.cleaned_data)
            return redirect("planning")
    return _form_page(request, form, _("Ground station"), station_id=id)


@require_POST
@requires(Right.ADMINISTER)
def delete_station(request: HttpRequest, id: int) -> HttpResponse:
    services.delete_station(actor_of(request), get_object_or_404(Station, id=id))
    return redirect("planning")


def _form_page(
    request: HttpRequest, form: forms.BaseForm, title: object, **more: Any
) -> HttpResponse:
    return render(request, "planning/form.html", {"form": form, "title": title, **more})


def _coverage(satellite: Satellite, start: Any, hours: Any, mask_deg: Any) -> dict[str, Any]:
    start, hours = services.start_of(start), hours or DEFAULT_HOURS
    found = services.coverage_of(satellite, start, hours, mask_deg=mask_deg)
    passes = services.passes_of(satellite, start, hours)
    query = {"start": iso(start), "hours": hours, "mask_deg": found.assumed["mask_deg"]}
    return found.summary() | {
        "warnings": list(map(translated, found.warnings)),
        "passes": passes,
        "drawn": charts.drawings(found, passes),
        "query": urlencode(query),
        "table_error": found.table_error and translated(found.table_error),
    }
