import re
from contextlib import suppress
from datetime import timedelta
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from groundsys.common.times import parse_time
from groundsys.web.filters import search_page
from groundsys.web.forms import errors_into, posted

from ..alarming import alarms
from ..alarming.readings import with_readings
from ..deliveries import notifications
from ..filters import AlarmFilter
from ..forms import AnswerForm, DestinationForm
from ..models import Alarm, Delivery, Destination
from ..showing import plots

ALARMS = Alarm.objects.select_related("satellite", "link")
MAX_OPEN = 200
MAX_OTHERS = 5


@requires(Right.READ)
def open_alarms(request: HttpRequest) -> HttpResponse:
    rows = ALARMS.filter(cleared_at=None)
    shown = list(rows.unanswered().order_by("-current_level", "-level", "-id")[:MAX_OPEN])
    answered = rows.exclude(id__in=[alarm.id for alarm in shown]).order_by("-level", "-id")
    shown += answered[: MAX_OPEN - len(shown)]
    waiting = [alarm for alarm in shown if not alarm.acknowledged_at]
    context = {
        "alarms": with_readings(shown),
        "waiting": waiting,
        "hidden": rows.count() - len(shown),
    }
    return render(request, "telemetry/alarms.html", context)


@requires(Right.READ)
def alarm_history(request: HttpRequest) -> HttpResponse:
    return search_page(request, "telemetry/alarm_history.html", AlarmFilter, ALARMS.order_by("-id"))


@requires(Right.READ)
def alarm(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(ALARMS, id=id)
    steps = [step | {"time": parse_time(step["time"])} for step in found.history]
    others = ALARMS.filter(satellite=found.satellite_id, cleared_at=None).exclude(id=id)
    others = others.order_by("-current_level", "-id")[: MAX_OTHERS if found.satellite else 0]
    context = {
        "alarm": found,
        "others": with_readings([found, *others])[1:],
        "steps": steps,
        "form": AnswerForm(),
    }
    return render(request, "telemetry/alarm.html", context | _plot_of(found))


def _plot_of(alarm: Alarm) -> dict[str, Any]:
    """Nothing unless it is about a value that can still be plotted."""
    if alarm.satellite and alarm.parameter:
        with suppress(ValidationError):
            plots.plottable_history(alarm.satellite, alarm.parameter)
            series = [plots.series_key(alarm.satellite.number, alarm.parameter)]
            return {"series": series, "period": urlencode(plots.excursion_period(alarm), safe=":")}
    return {}


@require_POST
@requires(Right.OPERATE)
def answer(request: HttpRequest, id: int, action: str) -> HttpResponse:
    found, form, actor = (
        get_object_or_404(Alarm, id=id),
        AnswerForm(request.POST),
        actor_of(request),
    )
    if not form.is_valid():
        messages.error(request, _("The comment is too long, or is not plain text."))
    elif action == "clear" and not form.cleaned_data["comment"]:
        messages.error(request, _("The alarm was not cleared. Give the reason in the comment."))
    elif action == "shelve":
        until = timezone.now() + timedelta(minutes=form.cleaned_data["minutes"] or 60)
        alarms.shelve(actor, id, until, form.cleaned_data["comment"])
    else:
        getattr(alarms, action)(actor, id, form.cleaned_data["comment"])
    back = request.POST.get("next", "")
    return redirect(
        back if back.startswith("/") and url_has_allowed_host_and_scheme(back, None) else found
    )


@require_POST
@requires(Right.OPERATE)
def acknowledge_listed(request: HttpRequest) -> HttpResponse:
    """Acknowledges only the alarms that the page showed, since nobody has seen a newer one."""
    ids = re.findall(r"[0-9]{1,18}", request.POST.get("ids", ""))[:MAX_OPEN]
    for id in Alarm.objects.filter(id__in=ids).values_list("id", flat=True):
        alarms.acknowledge(actor_of(request), id)
    return redirect("alarms")


@never_cache
@requires(Right.ADMINISTER)
def destinations(request: HttpRequest) -> HttpResponse:
    form, secret = DestinationForm(posted(request)), ""
    if form.is_valid():
        with errors_into(form):
            new = notifications.save_destination(
                actor_of(request), Destination(), form.cleaned_data
            )
            if not new.secret:
                return redirect("destinations")
            form, secret = DestinationForm(), new.secret
    context = {
        "form": form,
        "secret": secret,
        "destinations": Destination.objects.filter(for_alarms=True).order_by("id"),
        "deliveries": Delivery.objects.select_related("destination").order_by("-id")[:30],
    }
    return render(request, "telemetry/destinations.html", context)


@require_POST
@requires(Right.ADMINISTER)
def change_destination(request: HttpRequest, id: int, action: str) -> HttpResponse:
    found, actor = get_object_or_404(Destination, id=id, for_alarms=True), actor_of(request)
    if action == "delete":
        notifications.delete_destination(actor, found)
    elif action == "test":
        notifications.send_test(actor, found)
    else:
        notifications.save_destination(actor, found, {"enabled": action == "enable"})
    return redirect("destinations")
