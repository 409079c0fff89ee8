"""The steps from a correct password, or a sign-in at the provider, to a login.

A user who has not yet given their code is not logged in at all. So no page, route or websocket
needs to know about second factors.
"""

import time

from django.conf import settings
from django.contrib import auth
from django.http import HttpRequest, HttpResponseRedirect
from django.shortcuts import redirect, resolve_url

from .. import audit
from ..models import SignInPolicy, User
from . import factors

PATIENCE_S = 600
_WAITING = "waiting_login"
_BACKEND = "django.contrib.auth.backends.ModelBackend"


def begin(
    request: HttpRequest, user: User, next_page: str, by_provider: bool = False
) -> HttpResponseRedirect:
    """Call it when the first factor is shown. `next_page` must be one of ours, or empty."""
    policy = SignInPolicy.current()
    is_excused = by_provider and policy.provider_checks_factor
    has_one = factors.is_on(user)
    if not has_one and (is_excused or user.role not in policy.factor_roles):
        return redirect(_log_in(request, user, next_page, by_provider))
    auth.logout(request)  # which also gives the session a new key
    request.session[_WAITING] = {
        "user": user.id,
        "hash": user.get_session_auth_hash(),
        "until": time.time() + PATIENCE_S,
        "next": next_page,
        "by_provider": by_provider,
    }
    return redirect("login-code" if has_one else "login-set-up")


def waiting_user(request: HttpRequest) -> User | None:
    """The user who passed the first step in this browser, unless their logins ended since."""
    waiting = request.session.get(_WAITING)
    if not waiting or waiting["until"] < time.time():
        return None
    user = User.objects.filter(id=waiting["user"], is_active=True).first()
    return user if user and user.get_session_auth_hash() == waiting["hash"] else None


def finish(request: HttpRequest, user: User) -> str:
    """Log the waiting user in, and give the address of the page that they wanted."""
    waiting = request.session.pop(_WAITING)
    return _log_in(request, user, waiting["next"], waiting["by_provider"])


def _log_in(request: HttpRequest, user: User, next_page: str, by_provider: bool) -> str:
    audit.record(user, "user.login", user, after={"by": "sso"} if by_provider else None)
    auth.login(request, user, _BACKEND)
    return next_page or resolve_url(settings.LOGIN_REDIRECT_URL)
