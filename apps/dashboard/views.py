from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, may, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.telemetry.services import take_fitting_framing
from groundsys.web.forms import errors_as_messages

from .templatetags.attention import calls


def dashboard(request: HttpRequest) -> HttpResponse:
    if not may(request.user, Right.READ):
        return redirect("requests")
    return render(request, "dashboard/dashboard.html")


@requires(Right.READ)
def wall(request: HttpRequest) -> HttpResponse:
    return render(request, "dashboard/wall.html", {"is_wall": True})


@never_cache
@requires(Right.READ)
def banner(request: HttpRequest) -> HttpResponse:
    """The part of a page that its script fetches when the websocket says that it has changed."""
    return render(request, "attention/calls.html", calls(actor_of(request)))


@require_POST
@requires(Right.ADMINISTER)
def take_framing(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    with errors_as_messages(request):
        job = take_fitting_framing(actor_of(request), satellite)
        text = _("The framing is %(framing)s. The values appear here as they are decoded.")
        messages.success(request, text % {"framing": job.satellite.downlink_framing})
        return redirect("values", number)
    return redirect("dashboard")
