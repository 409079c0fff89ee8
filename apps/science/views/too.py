import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from rest_framework import exceptions

from apps.accounts.roles import Right, may, requires
from apps.accounts.services import actor_of
from apps.commanding import plans
from apps.fleet.models import Satellite
from groundsys.astro import notices
from groundsys.web.errors import as_validation_error
from groundsys.web.filters import search_page
from groundsys.web.forms import as_form_errors, errors_as_messages, errors_into, posted, posted_note
from groundsys.web.language import translated

from .. import alerts, charts, programmes, quotas, request_fields, too
from ..filters import RequestFilter
from ..forms import RequestForm
from ..models import Alert, Programme, RequestState, SlotState, TooRequest, Urgency
from ..plan import placing, showing

DECISIONS: dict[str, Callable[..., TooRequest]] = {
    "approve": too.approve,
    "reject": too.reject,
    "observed": too.mark_observed,
    "failed": too.mark_failed,
}


@requires(Right.SEE_REQUESTS)
def listing(request: HttpRequest) -> HttpResponse:
    queue = too.review_queue() if may(request.user, Right.OPERATE) else None
    rows = too.visible_to(actor_of(request)).defer("visibility")
    planned = Satellite.objects.filter(
        id__in=Programme.objects.exclude(too_command="").values("pk")
    )
    more = {"queue": queue, "planned": planned.order_by("number")[:20]}
    return search_page(request, "science/requests.html", RequestFilter, rows, **more)


@requires(Right.SEE_REQUESTS)
def detail(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(too.visible_to(actor_of(request)), id=id)
    context: dict[str, object] = {"too": found, "timeline": charts.timeline(found)}
    context["alert"] = alerts.followed_up_by(found)
    context["parameters"] = list(found.parameters.items())
    context["slots"] = [showing.shown(slot, actor_of(request)) for slot in found.planned_slots]
    context["tiles"] = showing.tiles_of(found)
    context["has_gone_up"] = too.is_too_late(found)
    context["can_mark_observed"] = too.can_mark_observed(found)
    if found.state == RequestState.SUBMITTED and may(request.user, Right.OPERATE):
        context["no_time"] = (found.window_end - timezone.now()).total_seconds() < found.exposure_s
        try:
            proposal = placing.propose(found, programmes.programme_of(found.satellite))
            context["forecast"] = showing.forecast(proposal, actor_of(request))
            context["plan"] = plans.plan(proposal.timing.draft(proposal.slots[0]))
        except placing.NoRoom as error:
            context["obstacles"] = [translated(error)]
        except ValidationError as error:
            context["obstacles"] = error.messages
    return render(request, "science/request.html", context)


@requires(Right.REQUEST)
def new(request: HttpRequest) -> HttpResponse:
    form = RequestForm(posted(request), initial=_from_alert(request))
    if "fill" in request.POST:
        form = _filled(request)
    elif form.is_valid():
        with _refusals_into(form), form.renewing_a_used_key():
            return redirect(too.submit(_read(request, form), form.cleaned_data["key"]))
    return render(request, "science/request_form.html", {"form": form})


@require_POST
@requires(Right.REQUEST)
def check(request: HttpRequest) -> HttpResponse:
    form, checked, proposal = RequestForm(request.POST), None, None
    if form.is_valid():
        with _refusals_into(form):
            proposal = too.forecast(read := _read(request, form))
            checked = read
    context = {"form": form, "too": checked, "timeline": checked and charts.timeline(checked)}
    context["forecast"] = showing.forecast(proposal, actor_of(request))
    return render(request, "science/parts/check.html", context)


@require_POST
@requires(Right.OPERATE)
def decide(request: HttpRequest, id: int, action: str) -> HttpResponse:
    found = get_object_or_404(TooRequest, id=id)
    with errors_as_messages(request):
        step = request.POST.get("step", "")
        seen = [int(step)] if action == "approve" and re.fullmatch("[0-9]{1,9}", step) else []
        DECISIONS[action](actor_of(request), found.id, posted_note(request), *seen)
    return redirect(found)


@require_POST
@requires(Right.SEE_REQUESTS)
def cancel(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(too.visible_to(actor_of(request)), id=id)
    with errors_as_messages(request):
        cancelled = too.cancel(actor_of(request), found.id)
        if too.is_too_late(cancelled) and not cancelled.slots.filter(state=SlotState.CANCELLING):
            messages.warning(
                request, _("Too late: the command was already sent. Ask an operator to undo it.")
            )
    return redirect(found)


def _read(request: HttpRequest, form: RequestForm) -> TooRequest:
    quotas.count_call(author := actor_of(request))
    return request_fields.read(author, form.as_data())


def _filled(request: HttpRequest) -> RequestForm:
    values = request.POST.dict()
    with errors_as_messages(request), as_validation_error():
        report = notices.examine(values.get("notice", "").encode())
        if report.notice.ra is None:
            messages.warning(request, request_fields.lack_of_position(report))
        # What an earlier notice filled in must not pass for this one's.
        values |= dict.fromkeys(("ra", "dec", "error_radius_deg"), "")
        values |= request_fields.fields_from(report.notice)
    return RequestForm(initial=values)


def _from_alert(request: HttpRequest) -> dict[str, object]:
    with suppress(ValueError):
        if (
            alert := Alert.objects.filter(id=request.GET.get("alert", "")).first()
        ) and alert.latest:
            notice = alerts.as_gcn(alert.latest)
            fields = request_fields.fields_from(notices.read((text := json.dumps(notice)).encode()))
            own = {"satellite": alert.satellite.number, "urgency": Urgency.URGENT}
            name = f"Alert {alert.id} of {alert.satellite.name}"  # which an old revision lacks
            return fields | own | {"notice": text, "target_name": name}
    return {}


@contextmanager
def _refusals_into(form: RequestForm) -> Iterator[None]:
    with errors_into(form), as_form_errors():
        try:
            yield
        except exceptions.Throttled as error:
            raise ValidationError(str(error.detail)) from None
        except quotas.OverQuota as error:
            raise ValidationError({"urgency": str(error)}) from None
