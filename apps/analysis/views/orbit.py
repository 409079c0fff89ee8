from collections.abc import Sequence
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, may, refusal, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.telemetry.services import parameter_names
from groundsys.web.forms import errors_into, posted

from ..forms import OrbitCheckForm
from ..models import OrbitCheck
from ..orbit import distances, watching


@requires(Right.READ)
def orbit_check(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    stored = OrbitCheck.objects.filter(satellite=satellite)
    if request.method == "POST" and not may(request.user, Right.ADMINISTER):
        raise PermissionDenied(refusal(Right.ADMINISTER))
    if (form := OrbitCheckForm(posted(request), instance=stored.first())).is_valid():
        with errors_into(form):
            watching.save(actor_of(request), satellite, form.cleaned_data)
            return redirect("orbit-check", number)
    context: dict[str, Any] = {
        "satellite": satellite,
        "form": form,
        "names": parameter_names([satellite]),
    }
    if check := stored.first():
        context |= {"check": check, "verdict": distances.verdict(check)}
        context["chart"] = _chart(distances.history(check), check.max_distance_km)
    return render(request, "analysis/orbit.html", context)


@require_POST
@requires(Right.ADMINISTER)
def delete(request: HttpRequest, number: int) -> HttpResponse:
    watching.delete(actor_of(request), get_object_or_404(OrbitCheck, satellite__number=number))
    return redirect("analysis", number)


def _chart(found: Sequence[distances.Distance], limit_km: float) -> dict[str, Any] | None:
    """The paths of a drawing that is 1000 units wide and 100 high."""
    times = [one.time for one in found]
    if len(set(times)) < 2:
        return None
    start, span = min(times), max(times) - min(times)
    top_km = 1.2 * max(limit_km, *(one.distance_km for one in found))
    dots = (
        f"M{1000 * ((one.time - start) / span):.1f} {100 - 100 * one.distance_km / top_km:.1f}h0"
        for one in found
    )
    return {
        "dots": "".join(dots),
        "limit": f"M0 {100 - 100 * limit_km / top_km:.1f}H1000",
        "top_km": top_km,
        "ticks": [start, start + span],
    }
