from uuid import uuid4

from django import forms
from django.contrib import messages
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.forms import LinkForm, SatelliteForm, TerminalForm
from apps.fleet.models import Link, Satellite
from groundsys.protocol.datagram import Layout
from groundsys.protocol.explain import (
    Section,
    explain,
    explain_datagram,
    explain_frame,
    explain_short_message,
)
from groundsys.web.export import file_response
from groundsys.web.filters import search_page
from groundsys.web.forms import HexField, errors_as_messages, posted, posted_note

from . import filters, mending, replay_jobs, services
from .heartbeats import pulses
from .models import Batch, BatchKind, Datagram, Message, Reject, Replay
from .timeline import timeline

BATCHES = Batch.objects.select_related("satellite", "uplink").order_by("-began_at", "-id")
MESSAGES = Message.objects.select_related("link", "packet", "receipt", "reject")
REPLAYS = Replay.objects.select_related("author").order_by("-id")


class InspectForm(forms.Form):
    """The form that takes a datagram or short message to be explained field by field."""

    raw = HexField(label=gettext_lazy("Datagram or short message, in hex"), widget=forms.Textarea)
    link = forms.ModelChoiceField(
        Link.objects.all(),
        required=False,
        label=gettext_lazy("Layout of"),
        empty_label=gettext_lazy("the defaults"),
    )


@requires(Right.READ)
def batches(request: HttpRequest) -> HttpResponse:
    return search_page(request, "traffic/batches.html", filters.BatchFilter, BATCHES)


@requires(Right.READ)
def batch(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(BATCHES, id=id)
    return render(request, "traffic/batch.html", {"batch": found, "timeline": timeline(found)})


@requires(Right.READ)
def payload(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(BATCHES, id=id)
    if found.payload is None:
        raise Http404(_("The batch is not whole, so it has no payload."))
    name = f"satellite-{found.satellite.number}-batch-{found.id}.bin"
    return file_response(name, found.payload)


@requires(Right.READ)
def message_search(request: HttpRequest) -> HttpResponse:
    rows = MESSAGES.order_by("-at", "-id")
    return search_page(request, "traffic/messages.html", filters.MessageFilter, rows)


@requires(Right.READ)
def message(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(MESSAGES, id=id)
    # Sorted here: with ORDER BY, the planner may walk the time index instead.
    among_more = Q(more_message_ids__isnull=False, more_message_ids__contains=[id])
    datagrams = Datagram.objects.filter(Q(message=id) | among_more).select_related("link")
    context = {
        "message": found,
        "datagrams": sorted(datagrams, key=lambda row: (row.at, row.id)),
        "explained": explain_short_message(found.carrier.short_message),
    }
    return render(request, "traffic/message.html", context)


@requires(Right.READ)
def datagram_search(request: HttpRequest) -> HttpResponse:
    rows = Datagram.objects.select_related("link").order_by("-at", "-id")
    return search_page(request, "traffic/datagrams.html", filters.DatagramFilter, rows)


@requires(Right.READ)
def datagram(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(Datagram, id=id)
    context = {
        "datagram": found,
        "rows": (rows := MESSAGES.filter(id__in=found.message_ids).order_by("id")),
        "masked": any(row.is_masked for row in rows),
        "explained": _explained(bytes(found.raw), found.link),
        "answers": [
            (raw, explain_datagram(raw, found.link.layout)) for raw in found.acknowledgements[:50]
        ],
    }
    return render(request, "traffic/datagram.html", context)


@requires(Right.READ)
def inspect(request: HttpRequest) -> HttpResponse:
    form, explained = InspectForm(posted(request)), None
    if form.is_valid():
        link = form.cleaned_data["link"]
        explained = explain(form.cleaned_data["raw"], link.layout if link else Layout())
    return render(request, "traffic/inspect.html", {"form": form, "explained": explained})


@requires(Right.READ)
def rejects(request: HttpRequest) -> HttpResponse:
    rows = Reject.objects.select_related("link").order_by("-id")
    running = REPLAYS.filter(state=Replay.State.RUNNING)
    return search_page(request, "traffic/rejects.html", filters.RejectFilter, rows, replays=running)


@requires(Right.READ)
def reject(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(Reject, id=id)
    if found.message is not None and found.raw == found.message.segment:
        explained = explain_short_message(found.message.carrier.short_message)
    else:
        explained = _explained(bytes(found.raw), found.link)
    message = found.message
    context = {
        "reject": found,
        "replays": REPLAYS.filter(reject=found)[:1],
        "explained": explained,
        "changes": {
            name: LinkForm().as_shown(name, value)
            for name, value in mending.changes_for(found).items()
        },
        "satellite": message and Satellite.objects.filter(number=message.satellite_number).first(),
    }
    return render(request, "traffic/reject.html", context)


@require_POST
@requires(Right.OPERATE_ALL)
def replay_reject(request: HttpRequest, id: int) -> HttpResponse:
    return _replay(request, id, mend=False)


@require_POST
@requires(Right.ADMINISTER)
def mend_reject(request: HttpRequest, id: int) -> HttpResponse:
    return _replay(request, id, mend=True)


def _replay(request: HttpRequest, id: int, mend: bool) -> HttpResponse:
    found = get_object_or_404(Reject, id=id)
    with errors_as_messages(request):
        if mend:
            mending.mend(actor_of(request), found)
        replay_jobs.start(actor_of(request), found)
    return redirect(found)


@require_POST
@requires(Right.OPERATE_ALL)
def cancel_replay(request: HttpRequest, id: int) -> HttpResponse:
    replay_jobs.cancel(actor_of(request), job := get_object_or_404(Replay, id=id))
    return redirect(Reject.objects.filter(id=job.reject_id).first() or "rejects")


@requires(Right.READ)
def link(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(Link.objects.select_related("status"), id=id)
    form = (TerminalForm if found.is_terminal else LinkForm)(instance=found)
    context = {
        "link": found,
        "pulses": pulses(found),
        "changes": found.events.reverse()[:30],
        "settings": form.shown(but=("name",)),
    }
    return render(request, "traffic/link.html", context)


@requires(Right.READ)
def satellite(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Satellite.objects.select_related("status", "link"), number=number)
    handshakes = found.uplinks.filter(kind=BatchKind.HANDSHAKE).select_related("author")
    context = {
        "satellite": found,
        "batches": BATCHES.filter(satellite=found)[:20],
        "handshakes": handshakes.order_by("-id")[:5],
        "settings": SatelliteForm(instance=found).shown(but=("number", "name", "link")),
        "key": uuid4(),
    }
    return render(request, "traffic/satellite.html", context)


@require_POST
@requires(Right.OPERATE)
def handshake(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Satellite, number=number)
    with errors_as_messages(request):
        services.shake_hands(actor_of(request), found, request.POST.get("key", ""))
    return redirect(found)


@require_POST
@requires(Right.OPERATE)
def reset_counter(request: HttpRequest, number: int) -> HttpResponse:
    found = get_object_or_404(Satellite, number=number)
    services.declare_counter_reset(actor_of(request), found)
    messages.success(
        request, _("The recent batches are closed. The next packet begins a new batch.")
    )
    return redirect(found)


@require_POST
@requires(Right.OPERATE)
def hold(request: HttpRequest, number: int, held: bool) -> HttpResponse:
    found = get_object_or_404(Satellite, number=number)
    with errors_as_messages(request):
        services.hold(actor_of(request), found, held, posted_note(request, "reason"))
    return redirect(found)


def _explained(raw: bytes, link: Link) -> Section:
    if link.is_terminal:
        return explain_frame(raw, link.dialect)
    return explain_datagram(raw, link.layout)
