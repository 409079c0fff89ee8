from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from groundsys.web.forms import errors_into, posted

from .. import stacks
from ..forms import StackForm
from ..models import Stack


@requires(Right.READ)
def listing(request: HttpRequest) -> HttpResponse:
    rows = Stack.objects.select_related("author").order_by("name")
    return render(request, "commanding/stacks.html", {"stacks": rows})


@requires(Right.OPERATE_ALL)
def edit(request: HttpRequest, id: int | None = None) -> HttpResponse:
    stack = Stack() if id is None else get_object_or_404(Stack, id=id)
    if (form := StackForm(posted(request), instance=stack)).is_valid():
        with errors_into(form):
            stacks.save(actor_of(request), stack, form.cleaned_data)
            return redirect("stacks")
    return render(request, "commanding/stack_form.html", {"form": form, "id": id})


@require_POST
@requires(Right.OPERATE_ALL)
def delete(request: HttpRequest, id: int) -> HttpResponse:
    stacks.delete(actor_of(request), get_object_or_404(Stack, id=id))
    return redirect("stacks")
