"""The page of a satellite's observing plan."""

from datetime import timedelta

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from groundsys.web.forms import errors_as_messages

from ..forms import BlockForm, MoveForm
from ..plan import editing, showing

HOURS = 1, 6, 24, 168
MAX_ROWS = 200
# The page also shows this share of its span before now.
PAST = 0.1


@requires(Right.LIST_SATELLITES)
def page(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    hours = next((one for one in HOURS if str(one) == request.GET.get("hours")), 6)
    start = (timezone.now() - timedelta(hours=hours * PAST)).replace(second=0, microsecond=0)
    end = start + timedelta(hours=hours)
    to_come = showing.slots_of(satellite).filter(free_at__gte=start)
    slots = [showing.shown(slot, actor_of(request)) for slot in to_come.filter(start__lt=end)]
    context = {
        "satellite": satellite,
        "hours": hours,
        "spans": HOURS,
        "slots": slots[:MAX_ROWS],
        "later": len(slots[MAX_ROWS:]) + to_come.filter(start__gte=end).count(),
        "drawn": showing.drawing(satellite, slots, start, end),
        "now_x": round(1000 * ((timezone.now() - start) / (end - start))),
        "form": BlockForm(),
    }
    return render(request, "science/plan.html", context)


@require_POST
@requires(Right.OPERATE)
def block(request: HttpRequest, number: int) -> HttpResponse:
    satellite, form = get_object_or_404(Satellite, number=number), BlockForm(request.POST)
    if _is_valid(request, form):
        with errors_as_messages(request):
            editing.block(actor_of(request), satellite, **form.cleaned_data)
    return redirect("plan", number)


@require_POST
@requires(Right.OPERATE)
def change(request: HttpRequest, number: str, id: str, action: str) -> HttpResponse:
    satellite, actor = get_object_or_404(Satellite, number=number), actor_of(request)
    slot = get_object_or_404(showing.slots_of(satellite), id=id)
    with errors_as_messages(request):
        if action == "unblock":
            editing.unblock(actor, slot)
        elif action != "move":
            editing.pin(actor, slot, action == "pin")
        elif _is_valid(request, form := MoveForm(request.POST)):
            editing.move(actor, slot, form.cleaned_data["start"])
    return redirect("plan", number)


def _is_valid(request: HttpRequest, form: BlockForm | MoveForm) -> bool:
    for field in form:
        for error in field.errors:
            messages.error(request, f"{field.label}: {error}")
    return form.is_valid()
