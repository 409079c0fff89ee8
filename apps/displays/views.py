from django.contrib import messages
from django.core.exceptions import PermissionDenied, ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.telemetry.services import parameter_names, plots
from groundsys.web.forms import errors_as_messages, errors_into, posted

from . import services
from .forms import AddForm, DisplayForm, PanelChangeForm
from .models import Display, PanelKind
from .panels import satellites_of, shown_panels

MAX_LISTED = 300


@requires(Right.READ)
def displays(request: HttpRequest) -> HttpResponse:
    actor, form = actor_of(request), DisplayForm(posted(request))
    if form.is_valid():
        with errors_into(form):
            return redirect("display-edit", services.create(actor, form.cleaned_data).id)
    seen = Display.objects.seen_by(actor).select_related("owner").order_by("name", "id")
    seen = seen.filter(name__icontains=request.GET.get("q", "").strip().replace("\0", ""))
    context = {"form": form, "displays": seen[:MAX_LISTED], "hidden": seen[MAX_LISTED:].count()}
    return render(request, "displays/displays.html", context)


@requires(Right.READ)
def display(request: HttpRequest, id: int) -> HttpResponse:
    return render(request, "displays/display.html", _context(request, _seen(request, id)))


@requires(Right.READ)
def edit(request: HttpRequest, id: int) -> HttpResponse:
    found, actor = _seen(request, id), actor_of(request)
    if not found.may_change(actor):
        raise PermissionDenied(_("Only its owner can change this display. Make a copy of it."))
    form = DisplayForm(posted(request), instance=_seen(request, id))
    if form.is_valid():
        changed = services.change(actor, id, form.cleaned_data)
        is_seen = changed.shared or changed.owner == actor
        return redirect("display-edit", id) if is_seen else redirect("displays")
    used = list(satellites_of(found).values())
    fleet = list(Satellite.objects.only("number", "name", "dictionary").order_by("number"))
    context = {
        "form": form,
        "editing": True,
        "kinds": PanelKind.choices,
        "fleet": fleet,
        "first_number": next((satellite.number for satellite in used + fleet), ""),
        "names": parameter_names(used + fleet),
    }
    return render(request, "displays/display.html", _context(request, found) | context)


@require_POST
@requires(Right.READ)
def change_panels(request: HttpRequest, id: int) -> HttpResponse:
    found, form = _seen(request, id), PanelChangeForm(request.POST)
    if form.is_valid():
        with errors_as_messages(request):
            services.change_panels(actor_of(request), id, form.cleaned_data["revision"], form.apply)
    for field in form:
        for error in field.errors:
            messages.error(request, f"{field.label}: {error}")
    # An error shows at the top of the page; otherwise the page opens where the work was.
    place = "" if messages.get_messages(request) else f"#panel-{form.place(len(found.panels))}"
    return redirect(reverse("display-edit", args=[id]) + place)


@require_POST
@requires(Right.READ)
def copy(request: HttpRequest, id: int) -> HttpResponse:
    found = _seen(request, id)
    with errors_as_messages(request):
        return redirect("display-edit", services.copy(actor_of(request), found).id)
    return redirect(found)


@require_POST
@requires(Right.READ)
def delete(request: HttpRequest, id: int) -> HttpResponse:
    services.delete(actor_of(request), id)
    return redirect("displays")


@requires(Right.READ)
def add_to_display(request: HttpRequest) -> HttpResponse:
    actor, keys = actor_of(request), request.GET.getlist("series")[: plots.MAX_SERIES]
    form = AddForm(actor, posted(request), initial={"kind": request.GET.get("kind")})
    if form.is_valid():
        with errors_into(form):
            values = form.cleaned_data
            panel = services.new_panel(values["kind"], [_stored(key) for key in keys])
            if id := values["display"]:
                return redirect(services.change_panels(actor, id, None, lambda p: p.append(panel)))
            return redirect(services.create(actor, {"name": values["name"], "panels": [panel]}))
    return render(request, "displays/add.html", {"form": form, "keys": keys})


def _stored(key: str) -> list[object]:
    number, name = plots.split_key(key)
    if number is None:
        raise ValidationError(_("Give the satellite's number."))
    return [plots.satellite_numbered(number).id, name]


def _seen(request: HttpRequest, id: int) -> Display:
    found: Display = get_object_or_404(Display.objects.seen_by(actor_of(request)), id=id)
    return found


def _context(request: HttpRequest, found: Display) -> dict[str, object]:
    panels = shown_panels(found)
    plotted = (key for panel in panels if panel.kind == PanelKind.PLOT for key in panel.series)
    return {
        "display": found,
        "panels": panels,
        "series": list(dict.fromkeys(plotted)),
        "span_s": found.span_s,
        "may_change": found.may_change(actor_of(request)),
    }
