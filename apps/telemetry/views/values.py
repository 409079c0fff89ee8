"""A satellite's latest values, and the page of one parameter."""

from contextlib import suppress
from itertools import islice
from urllib.parse import urlencode

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _

from apps.accounts.roles import Right, requires
from apps.fleet.models import Satellite
from groundsys.xtce.datatypes import scalars

from ..alarming import limits, overriding
from ..alarming.readings import with_readings
from ..forms import LimitForm
from ..models import Alarm
from ..queries.parameters import AnyHistory, formula_named, history_of
from ..queries.recent import recent
from ..queries.staleness import freshness_of
from ..showing import plots
from ..showing.choices import parameter_names
from ..showing.readouts import Reader
from ..showing.sheet import sheet_of

MAX_ALARMS = 10
SAMPLES = 12


@requires(Right.READ)
def latest(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    context = {
        "satellite": satellite,
        "sheet": sheet_of(satellite, request.GET.get("q", "")),
        "alarms": _open_alarms(satellite),
    }
    return render(request, "telemetry/values.html", context)


@requires(Right.READ)
def parameter(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    try:
        formula = formula_named(satellite, name := request.GET.get("name", ""))
    except ValidationError as error:
        messages.error(request, " ".join(error.messages))
        return redirect("analysis", number)
    history = history_or_404(satellite, name)
    if "add" in request.GET:
        return _with_series_added(request, satellite, name)
    leaf, samples = history.leaf, history.newest_first(SAMPLES)
    satellite_limits = limits.limits_of(satellite)
    in_force = satellite_limits.in_force(name, leaf.type)
    override = satellite_limits.override_of(name, leaf.type)
    newest = samples[:1]
    if newest and newest[0].time_is_assumed:  # a sample with a real time is the better latest one
        newest = recent(satellite, [name], 1)[name]
    reader = Reader(satellite, freshness_of(satellite, newest), satellite_limits)
    is_array = bool(samples) and isinstance(samples[0].value, list)
    series = [plots.series_key(number, name)] if plots.can_plot(leaf) and not is_array else []
    context = {
        "satellite": satellite,
        "leaf": leaf,
        "derived": formula and formula.definition,
        "latest": reader.readout(newest[0]) if newest else None,
        "samples": samples,
        "has_checked_parts": in_force is None
        and any(one.alarms for one in scalars(leaf.type))
        and not plots.can_plot(leaf),
        "is_checked": limits.can_alarm(in_force),
        "series": series and list(dict.fromkeys(series + _other_series(request, satellite))),
        "span_s": plots.first_span_s([one.time.timestamp() for one in samples[:1]]),
        "alarms": _open_alarms(satellite, parameter=name),
        "limits": in_force,
        "defined": satellite_limits.defined(leaf.type),
        "override": override,
        "suspended_override": None if override else satellite_limits.get_stored_override(name),
        "form": LimitForm(in_force) if limits.is_numeric(leaf) else None,
        "seen": overriding.fingerprint(in_force),
        "names": parameter_names([satellite]),
    }
    return render(request, "telemetry/parameter.html", context)


def parameter_url(satellite: Satellite, name: str) -> str:
    return f"{reverse('parameter', args=[satellite.number])}?{urlencode({'name': name})}"


def history_or_404(satellite: Satellite, name: str) -> AnyHistory:
    with suppress(ValidationError):
        return history_of(satellite, name)
    raise Http404


def _open_alarms(satellite: Satellite, **where: str) -> list[Alarm]:
    rows = satellite.alarms.filter(cleared_at=None, **where)
    return with_readings(rows.order_by("-current_level", "-level", "-id")[:MAX_ALARMS])


def _with_series_added(request: HttpRequest, satellite: Satellite, name: str) -> HttpResponse:
    """Turns the form's two fields into one more `also`, unless that cannot be plotted."""
    query = request.GET.copy()
    added, of = (query.pop(field, [""])[-1].strip() for field in ("add", "of"))
    key = f"{of.removeprefix('#') or satellite.number}:{added or name}"
    if len(query.getlist("also")) + 1 >= plots.MAX_SERIES:
        messages.error(request, plots.too_many_series())
    elif plots.split_key(key)[0] is None:
        messages.error(request, _("Give the satellite's number."))
    elif checked := _checked(request, satellite, key):
        query.appendlist("also", checked)
    return redirect(f"{request.path}?{query.urlencode(safe=':')}")


def _other_series(request: HttpRequest, satellite: Satellite) -> list[str]:
    keys = islice(filter(None, request.GET.getlist("also")), plots.MAX_SERIES - 1)
    return list(filter(None, (_checked(request, satellite, key) for key in keys)))


def _checked(request: HttpRequest, satellite: Satellite, key: str) -> str:
    """The key in full; or nothing, and a message that says why."""
    number, name = plots.split_key(key)
    try:
        owner = satellite if number is None else plots.satellite_numbered(number)
        plots.plottable_history(owner, name)
    except ValidationError as error:
        messages.error(request, " ".join(error.messages))
        return ""
    return plots.series_key(owner.number, name)
