from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.telemetry.services import parameter_names
from groundsys.web.forms import errors_into, posted

from ..forms import TrendForm
from ..models import Trend
from ..trends import watching


@requires(Right.OPERATE)
def edit(request: HttpRequest, number: int, id: int | None = None) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    trend = Trend(satellite=satellite, parameter=request.GET.get("parameter", ""))
    if id is not None:
        trend = get_object_or_404(satellite.trends, id=id)
    if (form := TrendForm(posted(request), instance=trend)).is_valid():
        with errors_into(form):
            watching.save(actor_of(request), trend, form.cleaned_data)
            return redirect("analysis", number)
    context = {
        "satellite": satellite,
        "id": id,
        "form": form,
        "names": parameter_names([satellite]),
    }
    return render(request, "analysis/trend.html", context)


@require_POST
@requires(Right.OPERATE)
def delete(request: HttpRequest, number: int, id: int) -> HttpResponse:
    watching.delete(actor_of(request), get_object_or_404(Trend, satellite__number=number, id=id))
    return redirect("analysis", number)
