from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from groundsys.protocol.keys import MASK_VERSIONS
from groundsys.web.forms import UtcTimeField, errors_into, posted
from groundsys.web.paging import page_of

from .. import keys
from ..forms import NumberField
from ..models import Group, Key, Satellite, SigningKey


def _secret_field() -> forms.CharField:
    return forms.CharField(
        label=_("Secret"),
        required=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=_("In hex. Leave this empty to generate a secret."),
    )


class DatesForm(forms.Form):
    """The form for the times between which a key is in use."""

    valid_from = UtcTimeField(
        label=_("From (UTC)"),
        required=False,
        help_text=_("If no key is in use, the default is now."),
    )
    valid_until = UtcTimeField(
        label=_("Until (UTC)"),
        required=False,
        help_text=_("By default, until the next key begins."),
    )


class KeyForm(DatesForm):
    """The form that adds a key to a satellite."""

    field_order = ["satellite", "key_id"]
    satellite = forms.ModelChoiceField(
        Satellite.objects.order_by("number"), to_field_name="number", label=_("Satellite")
    )
    key_id = NumberField(
        label=_("Key id"),
        required=False,
        help_text=_("By default, the id of the latest key plus 1."),
    )
    secret = _secret_field()
    mask_version = forms.TypedChoiceField(
        label=_("Mask version"),
        required=False,
        coerce=int,
        empty_value=None,
        choices=[("", _("default")), *((version, str(version)) for version in MASK_VERSIONS)],
        help_text=_("By default, that of the satellite's latest key, or 2 for its first key."),
    )


class SigningKeyForm(forms.Form):
    """The form that gives a group its signing key."""

    prefix = "signing"
    group = forms.ModelChoiceField(Group.objects.order_by("name"), label=_("Group"))
    number = NumberField(
        label=_("Group number"),
        min_value=0,
        max_value=0xFFFF,
        help_text=_(
            "The first two bytes of each signed command. Choose a number with which no ordinary "
            "command begins."
        ),
    )
    secret = _secret_field()


@never_cache
@requires(Right.ADMINISTER)
def listing(request: HttpRequest) -> HttpResponse:
    signing, made = "signing-group" in request.POST, None
    form = KeyForm(None if signing else posted(request))
    signing_form = SigningKeyForm(request.POST if signing else None)
    if form.is_valid():
        with errors_into(form):
            made, form = keys.add(actor_of(request), **form.cleaned_data), KeyForm()
    if signing_form.is_valid():
        with errors_into(signing_form):
            keys.add_signing_key(actor_of(request), **signing_form.cleaned_data)
            return redirect("keys")
    page = page_of(request, Key.objects.select_related("satellite").order_by("-id"), 25)
    context = {
        "form": form,
        "signing_form": signing_form,
        "made": made,
        "page": page,
        "rows": [(key, keys.state_of(key)) for key in page.rows],
        "signing_keys": SigningKey.objects.filter(revoked_at=None).select_related("group"),
    }
    return render(request, "fleet/keys.html", context)


@requires(Right.ADMINISTER)
def schedule(request: HttpRequest, id: int) -> HttpResponse:
    key = get_object_or_404(Key, id=id)
    dates = {"valid_from": key.valid_from, "valid_until": key.valid_until}
    if (form := DatesForm(posted(request), initial=dates)).is_valid():
        with errors_into(form):
            keys.schedule(actor_of(request), key, form.cleaned_data)
            return redirect("keys")
    return render(request, "fleet/key.html", {"key": key, "form": form})


@require_POST
@requires(Right.ADMINISTER)
def revoke(request: HttpRequest, id: int) -> HttpResponse:
    keys.revoke(actor_of(request), get_object_or_404(Key, id=id))
    return redirect("keys")


@require_POST
@requires(Right.ADMINISTER)
def revoke_signing(request: HttpRequest, id: int) -> HttpResponse:
    keys.revoke_signing_key(actor_of(request), get_object_or_404(Group, id=id))
    return redirect("keys")
