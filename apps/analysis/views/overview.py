from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, render

from apps.accounts.roles import Right, requires
from apps.fleet.models import Satellite
from apps.telemetry import services as telemetry
from groundsys.web.forms import errors_into
from groundsys.xtce.datatypes import Array

from ..export import files, tables
from ..forms import ExportForm
from ..models import OrbitCheck
from ..orbit import distances


@requires(Right.READ)
def overview(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    formulas = telemetry.Formulas(satellite)
    samples = telemetry.latest_of(satellite, formulas.definitions) if formulas.definitions else []
    latest, freshness = (
        {one.name: one for one in samples},
        telemetry.freshness_of(satellite, samples),
    )
    limits, derived = telemetry.limits_of(satellite), []
    for name, definition in formulas.definitions.items():
        problem = formulas.problem_of(name)
        sample = None if problem else latest.get(name)
        level = sample.level if sample else ""
        if sample and level == "normal" and not limits.in_force(name, sample.type):
            level = ""  # nothing checks it
        derived.append((definition, sample, level, sample and freshness.is_stale(sample), problem))
    check = OrbitCheck.objects.filter(satellite=satellite).first()
    context = {
        "satellite": satellite,
        "derived": derived,
        "trends": satellite.trends.order_by("parameter"),
        "check": check,
        "verdict": check and distances.verdict(check),
    }
    return render(request, "analysis/overview.html", context)


@requires(Right.READ)
def export(request: HttpRequest, number: int) -> HttpResponseBase:
    satellite = get_object_or_404(Satellite, number=number)
    parameters = telemetry.parameters_of(satellite).values()
    names = telemetry.parameter_names([satellite])
    names += [one.name for one in parameters if isinstance(one.type, Array)]
    form = ExportForm(names, request.GET if "format" in request.GET else None)
    form.initial["parameter"] = request.GET.getlist("parameter")
    if form.is_valid():
        with errors_into(form):
            query = dict(form.cleaned_data)
            chosen, format = query.pop("parameter"), query.pop("format")
            if query["step_s"] is None:
                del query["statistic"]
            table = tables.table(satellite, chosen, **query)
            return files.response(f"satellite-{number}", table, format)
    return render(request, "analysis/export.html", {"satellite": satellite, "form": form})
