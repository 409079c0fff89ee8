from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.telemetry import services as telemetry
from apps.telemetry.models import DerivedParameter
from groundsys.web.forms import errors_as_messages, errors_into, posted

from ..forms import DerivedForm

TRIED_SAMPLES = 5


@requires(Right.OPERATE)
def edit(request: HttpRequest, number: int, id: int | None = None) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    definition = DerivedParameter(satellite=satellite)
    if id is not None:
        definition = get_object_or_404(satellite.derived_parameters, id=id)
    context: dict[str, Any] = {
        "satellite": satellite,
        "id": id,
        "names": telemetry.parameter_names([satellite]),
    }
    context["form"] = form = DerivedForm(posted(request), instance=definition)
    if form.is_valid():
        with errors_into(form):
            if "try" in request.POST:
                context["samples"] = telemetry.try_derived(definition, TRIED_SAMPLES)
                context["is_tried"] = True
            else:
                telemetry.save_derived(actor_of(request), definition, form.cleaned_data)
                messages.success(request, _("Saved. The limits count from the next sample."))
                return redirect(definition)
    context["functions"] = ", ".join(telemetry.DERIVED_FUNCTIONS)
    return render(request, "analysis/derived.html", context)


@require_POST
@requires(Right.OPERATE)
def delete(request: HttpRequest, number: int, id: int) -> HttpResponse:
    definition = get_object_or_404(DerivedParameter, satellite__number=number, id=id)
    with errors_as_messages(request):
        telemetry.delete_derived(actor_of(request), definition)
    return redirect("analysis", number)
