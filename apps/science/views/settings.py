from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from apps.accounts.models import User
from apps.accounts.roles import RIGHTS, Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from apps.fleet.services import save_orbit
from groundsys.astro import orbits
from groundsys.web.forms import errors_as_messages, errors_into, posted
from groundsys.web.language import translated

from .. import programmes, webhooks
from ..forms import AllowanceForm, OrbitForm, ProgrammeForm, WebhookForm


@requires(Right.ADMINISTER)
def programme(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    misfits = programmes.misfits_of(current := programmes.programme_of(satellite))
    if (form := ProgrammeForm(posted(request), instance=current)).is_valid():
        with errors_into(form):
            programmes.save(actor_of(request), satellite, form.cleaned_data)
            messages.success(request, _("Saved."))
            return redirect("programme", number)
    context = {
        "satellite": satellite,
        "form": form,
        "orbit_form": OrbitForm(),
        "misfits": misfits.items(),
    }
    return render(request, "science/programme.html", context)


@require_POST
@requires(Right.ADMINISTER)
def orbit(request: HttpRequest, number: int) -> HttpResponse:
    satellite, file = get_object_or_404(Satellite, number=number), request.FILES.get("file")
    content = file.read(orbits.MAX_BYTES + 1) if file else request.POST.get("elements", "").encode()
    with errors_as_messages(request):
        choice = request.POST.get("choice", "").strip()
        saved = save_orbit(actor_of(request), satellite, content, choice)
        messages.success(request, _("Saved."))
        for warning in saved.warnings:
            messages.warning(request, translated(warning))
    return redirect("programme", number)


@requires(Right.ADMINISTER)
def allowances(request: HttpRequest, id: int | None = None) -> HttpResponse:
    roles = [role for role, rights in RIGHTS.items() if Right.REQUEST in rights]
    user, form = id and get_object_or_404(User, id=id), None
    if user:
        form = AllowanceForm(posted(request), instance=programmes.allowance_of(user))
        if form.is_valid():
            programmes.save_allowance(actor_of(request), user, form.cleaned_data)
            return redirect("allowances")
    users = User.objects.filter(role__in=roles, is_active=True).order_by("username")
    context = {
        "allowances": list(map(programmes.allowance_of, users)),
        "form": form,
        "edited": user,
    }
    return render(request, "science/allowances.html", context)


@never_cache
@requires(Right.READ_ALERTS)
def own_webhooks(request: HttpRequest) -> HttpResponse:
    form, secret = WebhookForm(posted(request)), ""
    if form.is_valid():
        with errors_into(form):
            secret = webhooks.add(actor_of(request), **form.cleaned_data).destination.secret
            form = WebhookForm()
    rows = [
        (webhook, webhook.destination.deliveries.defer("content").order_by("-id").first())
        for webhook in webhooks.visible_to(actor_of(request))
    ]
    return render(request, "science/webhooks.html", {"form": form, "secret": secret, "rows": rows})


@require_POST
@requires(Right.ADMINISTER)
def approve_webhook(request: HttpRequest, id: int) -> HttpResponse:
    webhooks.approve(
        actor := actor_of(request), get_object_or_404(webhooks.visible_to(actor), id=id)
    )
    return redirect("webhooks")


@require_POST
@requires(Right.READ_ALERTS)
def delete_webhook(request: HttpRequest, id: int) -> HttpResponse:
    webhooks.delete(
        actor := actor_of(request), get_object_or_404(webhooks.visible_to(actor), id=id)
    )
    return redirect("webhooks")
