"""The page that sets up a second factor, during a login or after it."""

from collections.abc import Callable

from django import forms
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from groundsys.web.forms import errors_into

from ..models import User
from . import factors


def page(
    request: HttpRequest, user: User, form: forms.Form, then: Callable[[], str]
) -> HttpResponse:
    """`then` is called once the factor is on. It gives the address at which to go on."""
    # The same secret on each visit, so that a reload does not undo a scan.
    name = f"new_factor_{user.id}"
    try:
        if name not in request.session:
            request.session[name] = factors.seal(user, factors.new_secret())
        secret = factors.unseal(user, request.session[name])
    except ValidationError as error:
        request.session.pop(name, None)
        return render(request, "accounts/set_up_factor.html", {"obstacle": error.messages[0]})
    if form.is_valid():
        with errors_into(form):
            codes = factors.turn_on(user, secret, form.cleaned_data["code"])
            del request.session[name]
            return recovery_codes(request, codes, then())
    context = {"form": form, "secret": secret, "qr_code": factors.qr_code(user, secret)}
    return render(request, "accounts/set_up_factor.html", context)


def recovery_codes(request: HttpRequest, codes: list[str], next_page: str) -> HttpResponse:
    return render(request, "accounts/recovery_codes.html", {"codes": codes, "next": next_page})
