from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.models import User
from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from groundsys.web.forms import errors_as_messages, errors_into, posted

from .. import services, versions
from ..forms import GroupForm, LinkForm, SatelliteForm, SettingsForm, TerminalForm
from ..models import Group, Link, LinkKind, Satellite

# The columns that the list of satellites shows. Loading every setting is slow for a large fleet.
_LISTED = ["number", "name", "link__name", "dictionary__name", "dictionary__version"]
_LISTED += ["status__last_contact_at", "status__down_packets", "status__down_lost"]
_LISTED += ["status__up_packets", "status__up_lost"]


@requires(Right.READ)
def links(request: HttpRequest) -> HttpResponse:
    rows = Link.objects.select_related("status").order_by("name")
    return render(request, "fleet/links.html", {"links": rows})


@requires(Right.LIST_SATELLITES)
def satellites(request: HttpRequest) -> HttpResponse:
    rows = Satellite.objects.select_related("status", "link", "dictionary").order_by("number")
    members = Prefetch("satellites", Satellite.objects.only("number", "name").order_by("number"))
    context = {
        "satellites": rows.only(*_LISTED),
        "groups": Group.objects.prefetch_related(members).order_by("name"),
    }
    return render(request, "fleet/satellites.html", context)


@requires(Right.ADMINISTER)
def edit_link(request: HttpRequest, id: int | None = None) -> HttpResponse:
    new_kind = LinkKind.TERMINAL if request.GET.get("kind") == LinkKind.TERMINAL else LinkKind.UDP
    link = Link(kind=new_kind) if id is None else get_object_or_404(Link, id=id)
    form = (TerminalForm if link.is_terminal else LinkForm)(posted(request), instance=link)

    def save(actor: User, id: int | None, values: dict[str, Any]) -> Link:
        return services.save_link(actor, id, values | {"kind": link.kind})

    return _edit(request, "fleet/link_form.html", form, save, id=id)


@requires(Right.ADMINISTER)
def edit_satellite(request: HttpRequest, number: int | None = None) -> HttpResponse:
    satellite = None if number is None else get_object_or_404(Satellite, number=number)
    links = list(Link.objects.all()[:2])
    initial: dict[str, object] = {"link": links[0]} if len(links) == 1 else {}
    if satellite is None:  # the button on a reject's page gives both
        initial |= {name: request.GET[name] for name in ("number", "link") if name in request.GET}
    form = SatelliteForm(posted(request), instance=satellite, initial=initial)
    template = "fleet/satellite_form.html"
    if satellite and form.is_valid() and (chosen := form.cleaned_data["dictionary"]):
        # `reviewed` names the version whose changes the user has seen. The form has already changed
        # `satellite`, so the comparison uses the stored row.
        stored = Satellite.objects.filter(id=satellite.id)
        is_unseen = request.POST.get("reviewed", str(chosen.id)) != str(chosen.id)
        if is_unseen and (comparisons := versions.before_assigning(chosen, stored)):
            context = {"form": form, "number": number, "links": links, "comparisons": comparisons}
            return render(request, template, context)
    return _edit(request, template, form, services.save_satellite, number=number, links=links)


@require_POST
@requires(Right.ADMINISTER)
def delete_link(request: HttpRequest, id: int) -> HttpResponse:
    with errors_as_messages(request):
        services.delete_link(actor_of(request), get_object_or_404(Link, id=id))
        messages.success(request, _("Deleted."))
    return redirect("links")


@require_POST
@requires(Right.ADMINISTER)
def delete_satellite(request: HttpRequest, number: int) -> HttpResponse:
    with errors_as_messages(request):
        services.delete_satellite(actor_of(request), get_object_or_404(Satellite, number=number))
        messages.success(request, _("Deleted."))
    return redirect("satellites")


@requires(Right.ADMINISTER)
def edit_group(request: HttpRequest, id: int | None = None) -> HttpResponse:
    group = Group() if id is None else get_object_or_404(Group, id=id)
    initial = {"name": group.name, "satellites": group.satellites.all()} if id else {}
    if (form := GroupForm(posted(request), initial=initial)).is_valid():
        with errors_into(form):
            services.save_group(actor_of(request), group, form.cleaned_data)
            return redirect("satellites")
    return render(request, "fleet/group_form.html", {"form": form, "id": id})


@require_POST
@requires(Right.ADMINISTER)
def delete_group(request: HttpRequest, id: int) -> HttpResponse:
    with errors_as_messages(request):
        services.delete_group(actor_of(request), get_object_or_404(Group, id=id))
    return redirect("satellites")


def _edit(
    request: HttpRequest,
    template: str,
    form: SettingsForm,
    save: Callable[..., Link | Satellite],
    **context: Any,
) -> HttpResponse:
    if form.is_valid():
        with errors_into(form):
            saved = save(actor_of(request), form.instance.id, form.cleaned_data)
            messages.success(request, _("Saved."))
            return redirect(saved)
    return render(request, template, {"form": form, **context})
