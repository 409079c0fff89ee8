"""The pages on which a user or an admin changes how someone signs in."""

from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from groundsys.web.forms import errors_as_messages, errors_into, posted

from ..models import SignInPolicy, User
from ..roles import Right, requires
from ..services import actor_of
from . import enrolling, factors, identities, oidc
from . import policy as policies
from .forms import CodeAndPasswordForm, CodeForm, PasswordForm, PolicyForm


@never_cache
def second_factor(request: HttpRequest) -> HttpResponse:
    user = actor_of(request)

    def stay_logged_in() -> str:
        update_session_auth_hash(request, user)
        return reverse("account")

    if not factors.is_on(user):
        first_form = CodeAndPasswordForm(request)
        return enrolling.page(request, user, first_form, stay_logged_in)
    is_needed = user.role in SignInPolicy.current().factor_roles
    form = CodeForm(posted(request))
    if form.is_valid():
        with errors_into(form):
            factors.check(user, form.cleaned_data["code"])
            if "remove" not in request.POST:
                codes = factors.renew_recovery_codes(user)
                return enrolling.recovery_codes(request, codes, reverse("account"))
            factors.remove(user, user)
            return redirect("login" if is_needed else stay_logged_in())
    context: dict[str, object] = {"form": form, "is_needed": is_needed}
    with errors_as_messages(request):
        context["codes_left"] = factors.recovery_codes_left(user)
    return render(request, "accounts/second_factor.html", context)


@never_cache
def connect(request: HttpRequest) -> HttpResponse:
    user = actor_of(request)
    form, address = PasswordForm(request), None
    if form.is_valid():
        with errors_into(form):
            address = oidc.address_to_visit(request, "", connecting=user.id)
    context = {"form": form, "address": address, "policy": SignInPolicy.current()}
    return render(request, "accounts/connect.html", context)


@require_POST
@requires(Right.ADMINISTER)
def reset_factor(request: HttpRequest, id: int) -> HttpResponse:
    factors.remove(actor_of(request), get_object_or_404(User, id=id))
    messages.success(request, _("The second factor is removed."))
    return redirect("user", id=id)


@require_POST
@requires(Right.ADMINISTER)
def disconnect(request: HttpRequest, id: int) -> HttpResponse:
    identities.disconnect(actor_of(request), get_object_or_404(User, id=id))
    messages.success(request, _("Single sign-on is disconnected."))
    return redirect("user", id=id)


@never_cache
@requires(Right.ADMINISTER)
def policy(request: HttpRequest) -> HttpResponse:
    form = PolicyForm(posted(request))
    if form.is_valid():
        with errors_into(form):
            values = dict(form.cleaned_data)
            secret = values.pop("secret")
            policies.save(actor_of(request), values, secret)
            messages.success(request, _("Saved."))
            return redirect("signing-in")
    path = reverse("openid_connect_callback", args=[oidc.PROVIDER_ID])
    callback = request.build_absolute_uri(path)
    return render(request, "accounts/signing_in.html", {"form": form, "callback": callback})
