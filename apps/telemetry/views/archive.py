from django.contrib import messages
from django.db.models import Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from groundsys.web.forms import errors_as_messages
from groundsys.web.paging import page_of

from ..archiving import redecoding
from ..blocks.opened import imported_record
from ..forms import RedecodingForm
from ..models import ArchivedRecord, Redecoding
from ..queries import values

SHOWN = 20


@requires(Right.READ)
def records(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    context = {
        "satellite": satellite,
        "page": page_of(request, satellite.records.exclude(problem="").order_by("-id"), SHOWN),
        "gaps": satellite.gaps.order_by("-noticed_at", "-id")[:SHOWN],
        "missing": satellite.gaps.aggregate(sum=Sum("missing"))["sum"] or 0,
        "segments": satellite.segments.filter(whole=None).order_by("-received_at")[:SHOWN],
        "jobs": satellite.redecodings.select_related("author").order_by("-id")[:3],
        "form": RedecodingForm(),
    }
    return render(request, "telemetry/records.html", context)


@requires(Right.READ)
def record(request: HttpRequest, id: int) -> HttpResponse:
    found, block = imported_record(id) or (get_object_or_404(ArchivedRecord, id=id), None)
    context = {"record": found, "stored_in": block, "samples": list(values.samples_of(found))}
    return render(request, "telemetry/record.html", context)


@require_POST
@requires(Right.ADMINISTER)
def redecode(request: HttpRequest, number: int) -> HttpResponse:
    satellite, form = get_object_or_404(Satellite, number=number), RedecodingForm(request.POST)
    if form.is_valid():
        with errors_as_messages(request):
            redecoding.start(actor_of(request), satellite, **form.cleaned_data)
    for field in form:
        for error in field.errors:
            messages.error(request, f"{field.label}: {error}")
    return redirect("records", number)


@require_POST
@requires(Right.ADMINISTER)
def cancel_redecoding(request: HttpRequest, id: int) -> HttpResponse:
    redecoding.cancel(actor_of(request), job := get_object_or_404(Redecoding, id=id))
    return redirect("records", job.satellite.number)
