from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from groundsys.web.filters import search_page
from groundsys.web.forms import errors_into, posted

from . import services
from .forms import AuditFilter, NewUserForm, TokenForm, UserForm
from .models import AuditEntry, ProviderGrant, SignInPolicy, Token, User
from .roles import Right, Role, may, refusal, requires
from .services import actor_of
from .signing_in import factors, identities
from .signing_in.forms import PasswordChangeForm


@never_cache
def account(request: HttpRequest) -> HttpResponse:
    user = actor_of(request)
    form, secret = TokenForm(posted(request)), None
    if form.is_valid():
        name, days, read_only = map(form.cleaned_data.__getitem__, ["name", "days", "read_only"])
        secret = services.create_token(user, user, name, days, read_only)
        form = TokenForm()
    context = {"form": form, "secret": secret, **_credentials(user)}
    return render(request, "accounts/account.html", context)


def password(request: HttpRequest) -> HttpResponse:
    user = actor_of(request)
    form = PasswordChangeForm(request)
    if form.is_valid():
        services.change_password(user, form.cleaned_data["new_password1"])
        update_session_auth_hash(request, user)
        messages.success(request, _("Your password is changed."))
        return redirect("account")
    return render(request, "accounts/password.html", {"form": form})


@require_POST
def revoke_token(request: HttpRequest, id: int) -> HttpResponse:
    actor, token = actor_of(request), get_object_or_404(Token, id=id)
    if token.user != actor and not may(actor, Right.ADMINISTER):
        raise PermissionDenied(refusal(Right.ADMINISTER))
    services.revoke_token(actor, token)
    messages.success(request, _("The token is revoked."))
    return redirect("account") if token.user == actor else redirect("user", id=token.user_id)


@never_cache
@requires(Right.ADMINISTER)
def users(request: HttpRequest) -> HttpResponse:
    form = NewUserForm(posted(request))
    if form.is_valid():
        actor, values = actor_of(request), form.cleaned_data
        with errors_into(form), transaction.atomic():
            subject, secret = services.create_user(actor, values["username"], values["role"])
            services.limit_user(actor, subject, form.numbers)
            return _show_password(request, subject, secret)
    context = {
        "form": form,
        "users": User.objects.order_by("username"),
        "with_factor": factors.user_ids(),
        "with_provider": identities.user_ids(),
    }
    return render(request, "accounts/users.html", context)


@requires(Right.ADMINISTER)
def user(request: HttpRequest, id: int) -> HttpResponse:
    subject = get_object_or_404(User, id=id)
    form = UserForm(posted(request), instance=subject)
    if form.is_valid():
        actor, values = actor_of(request), form.cleaned_data
        with errors_into(form), transaction.atomic():
            services.update_user(actor, id, values["role"], values["is_active"])
            # An admin by single sign-on may have a limit that applies again after a demotion.
            # The form does not show that limit, so saving the form must not remove it.
            stays_admin = values["role"] == Role.ADMIN and "role" not in form.changed_data
            if form.numbers is not None or not stays_admin:
                services.limit_user(actor, subject, form.numbers)
            messages.success(request, _("Saved."))
            return redirect("users")
    context = {"form": form, "subject": subject, **_credentials(subject)}
    return render(request, "accounts/user.html", context)


@never_cache
@require_POST
@requires(Right.ADMINISTER)
def reset_password(request: HttpRequest, id: int) -> HttpResponse:
    subject = get_object_or_404(User, id=id)
    return _show_password(request, subject, services.reset_password(actor_of(request), subject))


@requires(Right.ADMINISTER)
def audit_trail(request: HttpRequest) -> HttpResponse:
    entries = AuditEntry.objects.select_related("user").order_by("-id")
    return search_page(request, "accounts/audit.html", AuditFilter, entries)


def _credentials(user: User) -> dict[str, object]:
    return {
        "tokens": user.tokens.order_by("-id"),
        "satellites": services.satellites_of(user),
        "has_factor": factors.is_on(user),
        "has_provider": user.id in identities.user_ids(),
        "grant": ProviderGrant.objects.filter(user=user).first(),
        "policy": SignInPolicy.current(),
    }


def _show_password(request: HttpRequest, subject: User, secret: str) -> HttpResponse:
    return render(request, "accounts/new_password.html", {"subject": subject, "secret": secret})
