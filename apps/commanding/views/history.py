"""Commands and orders that were submitted, and what can still be done with them."""

import re
from contextlib import suppress

from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.telemetry.models import Gap
from groundsys.web.api import ID_PATTERN
from groundsys.web.filters import search_page
from groundsys.web.forms import errors_as_messages, posted_next, posted_note
from groundsys.web.paging import page_of

from .. import conditions, failures, on_board, resending, restored, services, situation, uploads
from ..filters import CommandFilter
from ..models import Order, OrderKind
from ..progress import progress_of

FAILURE_ROWS = 20
STORED_ROWS = 10


@requires(Right.READ)
def commands(request: HttpRequest) -> HttpResponse:
    ended, failure_count = failures.latest(FAILURE_ROWS)
    return search_page(
        request,
        "commanding/commands.html",
        CommandFilter,
        services.COMMANDS,
        failures=ended,
        failure_count=failure_count,
        stored=on_board.waiting(STORED_ROWS),
        stored_count=on_board.of().count(),
    )


@requires(Right.READ)
def command(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(services.COMMANDS, id=id)
    definition = conditions.definition_of(found) if found.payload else None
    units = (
        {one.name: getattr(one.type, "unit", "") for one in definition.open_arguments}
        if definition
        else {}
    )
    arguments = [(name, text, units.get(name)) for name, text in found.argument_texts.items()]
    context = {
        "command": found,
        "order": found.order,
        "definition": definition,
        "arguments": arguments,
        **situation.for_approval([found]),
    }
    return render(request, "commanding/command.html", context)


@requires(Right.READ)
def orders(request: HttpRequest) -> HttpResponse:
    rows = Order.objects.select_related("author", "approver")
    page = page_of(request, rows.exclude(kind=OrderKind.SINGLE).order_by("-id"), 20)
    context = {
        "pending": rows.awaiting_approval().order_by("id")[:100],
        "page": page,
        "rows": [(order, progress_of(services.commands_of(order))) for order in page.rows],
    }
    return render(request, "commanding/orders.html", context)


@requires(Right.READ)
def order(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(Order, id=id)
    parts = services.commands_of(found)
    context = {"order": found, "commands": parts, "progress": progress_of(parts)}
    context["needs_acknowledgement"] = any(part.needs_acknowledgement for part in parts)
    context |= {"file": uploads.file_of(found), **situation.for_approval(parts)}
    context["warnings"] = conditions.warnings_of(part for part in parts if part.payload)
    return render(request, "commanding/order.html", context)


@require_POST
@requires(Right.OPERATE)
def answer(request: HttpRequest, id: int, action: str) -> HttpResponse:
    found, actor = get_object_or_404(Order, id=id), actor_of(request)
    with errors_as_messages(request):
        if action == "resume":
            found = services.submit(actor, uploads.rest_of(found), f"resume {id}")
        elif action == "cancel":
            services.cancel(actor, found)
        elif action == "acknowledge":
            failures.acknowledge(actor, found, posted_note(request))
        else:
            decide = services.approve if action == "approve" else services.reject
            decide(actor, found, posted_note(request))
    return redirect(posted_next(request) or found)


@require_POST
@requires(Right.OPERATE)
def acknowledge_listed(request: HttpRequest) -> HttpResponse:
    """Only the orders that the page showed, so that none is acknowledged unseen."""
    ids = re.findall(ID_PATTERN, request.POST.get("orders", ""))[:FAILURE_ROWS]
    for found in Order.objects.filter(id__in=ids):
        with suppress(ValidationError):  # a receipt or telemetry has put it right meanwhile
            failures.acknowledge(actor_of(request), found)
    return redirect("commands")


@require_POST
@requires(Right.OPERATE)
def cancel(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(services.COMMANDS, id=id)
    with errors_as_messages(request):
        services.cancel(actor_of(request), found.order, found)
    return redirect(found)


@require_POST
@requires(Right.OPERATE)
def ask_again(request: HttpRequest, id: int) -> HttpResponse:
    gap = get_object_or_404(Gap, id=id)
    with errors_as_messages(request):
        return redirect(resending.ask(actor_of(request), gap, request.POST.get("key", "")))
    return redirect("records", gap.satellite.number)


@require_POST
@requires(Right.OPERATE)
def resume_restored(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    with errors_as_messages(request):
        restored.resume_uplink(actor_of(request), satellite, posted_note(request, "reason"))
    return redirect(satellite)


@require_POST
@requires(Right.OPERATE)
def stop_restored(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    restored.stop_all(actor_of(request), satellite)
    return redirect(satellite)
