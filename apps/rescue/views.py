from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from groundsys.sar.rlm import Kind
from groundsys.web.export import file_response
from groundsys.web.filters import search_page
from groundsys.web.forms import errors_as_messages, errors_into, posted
from groundsys.web.idempotency import KeyedForm
from groundsys.web.paging import page_of
from groundsys.web.text import printable

from . import services
from .filters import BeaconFilter, MessageFilter
from .forms import AlertForm, ExportForm, FramesForm, MessageForm
from .models import KIND_NAMES, BeaconAlert, Export, ReturnMessage

ALERTS = BeaconAlert.objects.order_by("-id")
MESSAGES = ReturnMessage.objects.select_related("author").order_by("-id")
EXPORTS = Export.objects.select_related("author").order_by("-id")
ACTIONS: dict[str, tuple[type[KeyedForm], Callable[..., Any]]] = {
    "alert": (AlertForm, services.post_alert),
    "message": (MessageForm, services.add_message),
    "export": (ExportForm, services.export),
}


@requires(Right.READ)
def desk(request: HttpRequest) -> HttpResponseBase:
    return _act(request) if request.method == "POST" else _desk(request, {})


@requires(Right.OPERATE)
def _act(request: HttpRequest) -> HttpResponse:
    if (name := request.POST.get("action", "")) not in ACTIONS:
        raise BadRequest(_("The form names no action."))
    form_class, work = ACTIONS[name]
    form = form_class(request.POST, prefix=name)
    if form.is_valid():
        with errors_into(form), form.renewing_a_used_key():
            made = work(actor_of(request), **form.cleaned_data)
            if isinstance(made, Export):
                return redirect(made)
            done = _(made.outcome) if name == "alert" else _("The message is queued.")
            messages.success(request, f"{made.beacon_id}: {done}")
            return redirect("rescue")
    return _desk(request, {name: form})


def _desk(request: HttpRequest, refused: dict[str, KeyedForm]) -> HttpResponse:
    initial = {"beacon_id": printable(request.GET.get("to", ""))}
    forms = {name: form(prefix=name, initial=initial) for name, (form, _work) in ACTIONS.items()}
    queue = MESSAGES.filter(services.QUEUED)
    context = {
        "forms": forms | refused,
        "alerts": ALERTS[:10],
        "queue": queue[:20],
        "queued": queue.count(),
        "exports": EXPORTS[:5],
    }
    return render(request, "rescue/desk.html", context)


@requires(Right.READ)
def alerts(request: HttpRequest) -> HttpResponse:
    return search_page(request, "rescue/alerts.html", BeaconFilter, ALERTS)


@requires(Right.READ)
def alert(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(ALERTS, id=id)
    beacon = found.beacon
    groups = [(_("Identity"), beacon["identity"]), (_("Return link"), beacon["rls"])]
    context = {
        "alert": found,
        "beacon": beacon,
        "groups": [*groups, (_("Other fields"), beacon["details"])],
        "answers": MESSAGES.filter(beacon_id=found.beacon_id)[:50],
    }
    return render(request, "rescue/alert.html", context)


@requires(Right.READ)
def return_messages(request: HttpRequest) -> HttpResponse:
    return search_page(request, "rescue/messages.html", MessageFilter, MESSAGES)


@require_POST
@requires(Right.OPERATE)
def cancel(request: HttpRequest, id: int) -> HttpResponse:
    with errors_as_messages(request):
        services.cancel(actor_of(request), get_object_or_404(ReturnMessage, id=id).id)
    return redirect("rescue")


@requires(Right.READ)
def exports(request: HttpRequest) -> HttpResponse:
    return render(request, "rescue/exports.html", {"page": page_of(request, EXPORTS)})


@requires(Right.READ)
def export(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(EXPORTS, id=id)
    context = {"export": found, "carried": MESSAGES.filter(export=found)}
    return render(request, "rescue/export.html", context)


@requires(Right.READ)
def download(request: HttpRequest, id: int) -> HttpResponse:
    lines = "".join(f"{frame}\n" for frame in get_object_or_404(Export, id=id).frames)
    return file_response(f"frames-{id}.txt", lines, "text/plain; charset=utf-8")


@requires(Right.OPERATE)
def decode(request: HttpRequest) -> HttpResponse:
    form, frames = FramesForm(posted(request)), []
    if form.is_valid():
        with errors_into(form):
            frames = services.decode_frames(**form.cleaned_data)
    for frame in frames:
        for message in frame.get("messages", []):
            message["kind"] = KIND_NAMES[Kind(message["kind"])]
    texts = [
        text | {"text": printable(text["text"] or "")}
        for frame in frames
        for text in frame.get("texts", [])
    ]
    return render(request, "rescue/decode.html", {"form": form, "frames": frames, "texts": texts})
