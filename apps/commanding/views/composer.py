"""The composer. Its address says what is sent to whom, and its form gives the rest."""

from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from apps.accounts import scope
from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Group, Satellite
from groundsys.common.errors import ProtocolError
from groundsys.web.forms import posted
from groundsys.web.language import translated
from groundsys.xtce.encoder import find_command
from groundsys.xtce.model import Dictionary

from .. import plans, services, uploads
from ..forms import DictionaryCommandForm, OrderForm, RawForm, RunStackForm, Target, UploadForm
from ..models import Command, OrderKind, Stack
from ..situation import Situation, situation_of

MAX_LISTED = 300
# The parts of the address that stay when another satellite is chosen.
KEPT = "name", "stack", "upload", "raw", "again"


class Choice(forms.Form):
    """The query in the composer's address, which says what is to be sent to whom."""

    satellite = forms.ModelChoiceField(
        Satellite.objects.all(), to_field_name="number", required=False
    )
    group = forms.ModelChoiceField(Group.objects.all(), required=False)
    name = forms.CharField(required=False, max_length=2000)
    stack = forms.ModelChoiceField(Stack.objects.all(), required=False)
    upload = forms.BooleanField(required=False)
    raw = forms.BooleanField(required=False)
    again = forms.ModelChoiceField(Command.objects.all(), required=False)
    q = forms.CharField(required=False, max_length=200)


@requires(Right.OPERATE)
def compose(request: HttpRequest) -> HttpResponse:
    choice = _choice(request)
    target = choice.get("group") or choice.get("satellite")
    form = _form(request, choice) if target else None
    previewed = {}
    if "preview" in request.POST:  # the button of a page that has no scripts
        previewed = _preview_of(form)
    elif form and form.is_valid():
        try:
            with form.renewing_a_used_key():
                order = services.submit(actor_of(request), form.draft(), form.cleaned_data["key"])
            return redirect(order)
        except ValidationError as error:
            form.take(error)
    xtce, wanted = _dictionary(target), choice.get("q", "").casefold()
    listed = [
        command
        for command in (xtce.sendable if xtce else [])
        if wanted in f"{command.name} {command.subsystem} {command.description}".casefold()
    ]
    is_group = isinstance(target, Group)
    again = choice.get("again")
    context = {
        "choice": choice,
        "target": target,
        "address": urlencode({"group": target.id} if is_group else {"satellite": target.number})
        if target
        else "",
        "satellites": Satellite.objects.order_by("number").only("number", "name"),
        "groups": _whole_groups(),
        "has_dictionary": xtce is not None,
        "listed": listed[:MAX_LISTED],
        "hidden": len(listed[MAX_LISTED:]),
        "stacks": [] if is_group else Stack.objects.order_by("name").only("name"),
        "form": form,
        "again": plans.twin_warning(again)
        if again
        and (again.group or again.satellite) == target
        and (again.may_have_run or again.is_open)
        else "",
        "kept": {name: request.GET[name] for name in KEPT if choice.get(name)},
        "situation": target and _situation(target, form),
    }
    return render(request, "commanding/composer.html", context | previewed)


@require_POST
@requires(Right.OPERATE)
def preview(request: HttpRequest) -> HttpResponse:
    choice = _choice(request)
    form = _form(request, choice) if choice.get("group") or choice.get("satellite") else None
    return render(request, "commanding/preview.html", _preview_of(form))


@requires(Right.OPERATE)
def again(request: HttpRequest, id: int) -> HttpResponse:
    command = get_object_or_404(Command, id=id)
    to = {"group": command.group_id} if command.group else {"satellite": command.satellite.number}
    query = {**to, "again": id}
    what = {"name": command.name} if command.name else {"raw": 1}
    return redirect(f"{reverse('compose')}?{urlencode({**query, **what})}")


def _preview_of(form: OrderForm | None) -> dict[str, Any]:
    context: dict[str, Any] = {"form": form, "is_previewed": True}
    if form and form.is_valid():
        try:
            context["plan"] = plans.plan(draft := form.draft())
            if draft.kind == OrderKind.UPLOAD:
                context["file"] = uploads.file_in(draft.title, (c.payload for c in draft.contents))
        except ValidationError as error:
            form.take(error)
    return context


def _situation(target: Target, form: OrderForm | None) -> Situation:
    satellites = target.satellites.order_by("number") if isinstance(target, Group) else [target]
    definitions = [form.definition] if isinstance(form, DictionaryCommandForm) else []
    return situation_of(list(satellites), definitions)


def _choice(request: HttpRequest) -> dict[str, Any]:
    """An invalid part of the address is treated as not chosen."""
    query = request.GET.dict()
    kind, _colon, key = query.get("to", "").partition(":")
    (form := Choice(query | {kind: key})).is_valid()
    return form.cleaned_data


def _dictionary(target: Target | None) -> Dictionary | None:
    """A group's commands are listed from its first satellite's."""
    first = target.satellites.order_by("number").first() if isinstance(target, Group) else target
    return first.dictionary.xtce if first and first.dictionary else None


def _form(request: HttpRequest, choice: dict[str, Any]) -> OrderForm | None:
    target, earlier = choice.get("group") or choice["satellite"], choice.get("again")
    data = posted(request), request.FILES or None
    xtce = _dictionary(target)
    # Times are kept too, so that one in the past is refused instead of silently dropped.
    kept = "urgent", "blind", "repeats", "execute_at", "not_before"
    initial = {name: getattr(earlier, name) for name in kept} if earlier else {}
    initial |= {"justification": earlier.justification} if earlier else {}
    initial |= {"via": earlier.satellite.number} if earlier and earlier.group else {}
    if choice.get("name") and xtce:
        try:
            definition = find_command(xtce, choice["name"])
        except ProtocolError as error:
            messages.error(request, translated(error))
            return None
        arguments = earlier.arguments if earlier else {}
        return DictionaryCommandForm(target, definition, arguments, *data, initial=initial)
    if isinstance(target, Satellite) and choice.get("stack"):
        return RunStackForm(target, choice["stack"], *data)
    if isinstance(target, Satellite) and choice.get("upload"):
        return UploadForm(target, *data)
    if choice.get("raw") or not (xtce and xtce.sendable):
        payload = {"payload": earlier.encoded.hex(" ")} if earlier else {}
        return RawForm(target, *data, initial=initial | payload)
    return None


def _whole_groups() -> list[Group]:
    """The groups whose satellites the user may all command. Any other group would be refused."""
    groups = Group.objects.order_by("name")
    return [g for g in groups if scope.covers(g.satellites.values_list("id", flat=True))]
