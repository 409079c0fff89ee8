from datetime import datetime, timedelta
from typing import Any

from django.contrib import messages
from django.core.exceptions import BadRequest, ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlencode
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from groundsys.web.filters import search_page
from groundsys.web.forms import errors_as_messages, errors_into, posted, posted_next
from groundsys.web.paging import Page, next_page, page_of

from . import charts, handovers, logbook, open_items, timeline
from .filters import NoteFilter
from .forms import AmendmentForm, NoteForm, SignatureForm, TimelineForm
from .models import Handover
from .timeline import Kind, Query

TIMELINE_ROWS = 60
HANDOVER_ROWS = 30
HANDOVER_NOTES = 20


@requires(Right.READ)
def timeline_page(request: HttpRequest, number: int | None = None) -> HttpResponse:
    """With a number, it is a tab of that satellite's page."""
    filters = request.GET.copy()
    context: dict[str, Any] = {}
    if number is not None:
        context["satellite"] = get_object_or_404(Satellite, number=number)
        filters["satellite"] = str(number)
    if (search := TimelineForm(filters)).is_valid():
        cursor = filters.get("cursor", "")
        try:
            entries, cursor = timeline.read(
                actor_of(request), search.query(), TIMELINE_ROWS, cursor
            )
        except ValidationError as error:
            raise BadRequest(error.messages[0]) from None
        context["page"] = Page(entries, next_page(request, cursor) if cursor else None)
        context["chart"] = charts.lanes(entries)
    context |= {
        "search": search,
        "kinds": list(Kind),
        "spans": _spans(),
        "form": NoteForm(initial={"satellite": search.cleaned_data.get("satellite")}),
    }
    return render(request, "shift/timeline.html", context)


def _spans() -> dict[str, str]:
    """The shortcuts beside the filters, each with its start."""
    now = timezone.now()
    hours = {_("Last hour"): 1, _("Last 8 hours"): 8, _("Last day"): 24}
    return {label: f"{now - timedelta(hours=n):%Y-%m-%d %H:%M}" for label, n in hours.items()}


@requires(Right.READ)
def notes(request: HttpRequest) -> HttpResponse:
    return search_page(request, "shift/logbook.html", NoteFilter, logbook.NOTES, form=NoteForm())


@requires(Right.OPERATE)
def write(request: HttpRequest) -> HttpResponse:
    form = NoteForm(posted(request), initial={"satellite": request.GET.get("satellite")})
    if form.is_valid():
        with errors_into(form), form.renewing_a_used_key():
            logbook.write(actor_of(request), **form.cleaned_data)
            return redirect(posted_next(request) or "logbook")
    return render(request, "shift/write.html", {"form": form, "back": posted_next(request)})


@requires(Right.READ)
def note(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(logbook.NOTES, id=id)
    form = AmendmentForm(initial={"text": found.text, "satellite": found.satellite})
    return render(request, "shift/note.html", {"note": found, "form": form})


@require_POST
@requires(Right.OPERATE)
def amend(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(logbook.NOTES, id=id)
    if (form := AmendmentForm(request.POST)).is_valid():
        with errors_into(form):
            return redirect(logbook.amend(actor_of(request), id, form.cleaned_data))
    return render(request, "shift/note.html", {"note": found, "form": form})


@requires(Right.READ_ALL)
def handover(request: HttpRequest) -> HttpResponse:
    read_at, user, last = timezone.now(), actor_of(request), handovers.last()
    waiting = list(handovers.waiting_notes())
    context = {
        "read_at": read_at,
        "last": last,
        "waiting": waiting,
        "has_handed_over": any(one.author == user for one in waiting),
        "sections": open_items.now_open(user, request.GET.getlist("all")),
        "form": NoteForm(initial={"hands_over": True}),
    }
    context |= _what_happened(request, last.read_at if last else None, None)
    return render(request, "shift/handover.html", context)


@require_POST
@requires(Right.OPERATE_ALL)
def sign(request: HttpRequest) -> HttpResponse:
    if not (form := SignatureForm(request.POST)).is_valid():
        raise BadRequest(_("The form does not say when its page was read."))
    with errors_as_messages(request):
        signed = handovers.sign(actor_of(request), form.cleaned_data["read_at"])
        messages.success(request, _("You have signed, and the shift is yours."))
        return redirect(signed)
    return redirect("handover")


@requires(Right.READ_ALL)
def signed_handovers(request: HttpRequest) -> HttpResponse:
    return render(request, "shift/handovers.html", {"page": page_of(request, handovers.HANDOVERS)})


@requires(Right.READ_ALL)
def signed_handover(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(Handover, id=id)
    context = {
        "handover": found,
        "waiting": logbook.NOTES.filter(handover=found),
        "sections": open_items.from_stored(
            actor_of(request), found.open_items, request.GET.getlist("all")
        ),
    }
    context |= _what_happened(request, found.since, found.read_at)
    return render(request, "shift/signed.html", context)


def _what_happened(
    request: HttpRequest, start: datetime | None, end: datetime | None
) -> dict[str, Any]:
    """Notes get their own list, so that the entries of a busy shift do not hide them."""
    kinds = [kind for kind in Kind if kind != Kind.NOTE]
    entries, more = timeline.read(actor_of(request), Query(None, kinds, start, end), HANDOVER_ROWS)
    written = list(logbook.written_between(start, end)[: HANDOVER_NOTES + 1])
    span = urlencode({name: at.isoformat() for name, at in (("start", start), ("end", end)) if at})
    return {
        "entries": entries,
        "chart": charts.lanes(entries),
        "has_more": bool(more),
        "notes": written[:HANDOVER_NOTES],
        "has_more_notes": len(written) > HANDOVER_NOTES,
        "whole_span": f"{reverse('timeline')}?{span}",
    }
