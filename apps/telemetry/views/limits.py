"""Overriding limits: the form starts from those in force, and shows what will change."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from groundsys.web.forms import errors_into
from groundsys.xtce.datatypes import Scalar

from ..alarming import limits, overriding
from ..forms import LimitForm
from ..models import LimitOverride
from .values import history_or_404, parameter_url


@require_POST
@requires(Right.OPERATE)
def override_limits(request: HttpRequest, number: int) -> HttpResponse:
    """The button `review` only shows the changes. So does a form whose limits are out of date."""
    satellite, name = get_object_or_404(Satellite, number=number), request.GET.get("name", "")
    leaf = history_or_404(satellite, name).leaf
    in_force = limits.in_force(satellite, leaf)
    seen = overriding.fingerprint(in_force)
    is_outdated = request.POST.get("seen", seen) != seen
    form = LimitForm(in_force, request.POST)
    context: dict[str, Any] = {"satellite": satellite, "leaf": leaf, "form": form, "seen": seen}
    if form.is_valid():
        with errors_into(form):
            values = form.override_values()
            limits.check(satellite, name, values)
            if not ("review" in request.POST or is_outdated):
                limits.override(actor_of(request), satellite, name, values)
                messages.success(request, _("Saved. The limits count from the next sample."))
                return redirect(parameter_url(satellite, name))
            defined = leaf.type.alarms if isinstance(leaf.type, Scalar) else None
            context |= {
                "changes": overriding.changes(in_force, values),
                "in_force": in_force,
                "after": values,
                "is_outdated": is_outdated,
                "depends_on_mode": defined and defined.contexts,
            }
    return render(request, "telemetry/override.html", context)


@require_POST
@requires(Right.OPERATE)
def restore_limits(request: HttpRequest, id: int) -> HttpResponse:
    limit = get_object_or_404(LimitOverride, id=id)
    limits.restore(actor_of(request), limit)
    return redirect(parameter_url(limit.satellite, limit.parameter))
