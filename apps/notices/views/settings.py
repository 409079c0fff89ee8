from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from groundsys.web.forms import errors_into, posted

from .. import rules
from ..feeds import services as feeds
from ..feeds import watchdog
from ..forms import FeedForm, RuleForm
from ..models import Feed, Rule


@requires(Right.SEE_REQUESTS)
def rule_list(request: HttpRequest) -> HttpResponse:
    return render(request, "notices/rules.html", {"rules": rules.visible_to(actor_of(request))})


@requires(Right.SEE_REQUESTS)
def rule(request: HttpRequest, id: int | None = None) -> HttpResponse:
    actor = actor_of(request)

    def stored() -> Rule:
        return get_object_or_404(rules.visible_to(actor), id=id) if id else Rule()

    form = RuleForm(posted(request), instance=stored())
    if form.is_valid() and "try" not in request.POST:
        with errors_into(form):
            saved = rules.save(actor, stored(), form.cleaned_data)
            messages.success(request, _("Saved."))
            return redirect(saved)
    can_try = form.is_valid() if form.is_bound else id
    verdicts = rules.trial(form.instance) if can_try else []
    context = {"form": form, "rule": id and stored(), "is_tried": can_try, "verdicts": verdicts}
    return render(request, "notices/rule.html", context)


@require_POST
@requires(Right.SEE_REQUESTS)
def switch_off(request: HttpRequest, id: int) -> HttpResponse:
    actor = actor_of(request)
    rules.save(actor, get_object_or_404(rules.visible_to(actor), id=id), {"enabled": False})
    return redirect("rules")


@require_POST
@requires(Right.SEE_REQUESTS)
def delete_rule(request: HttpRequest, id: int) -> HttpResponse:
    rules.delete(actor := actor_of(request), get_object_or_404(rules.visible_to(actor), id=id))
    return redirect("rules")


@requires(Right.ADMINISTER)
def feed(request: HttpRequest, id: int | None = None) -> HttpResponse:
    form = FeedForm(posted(request), instance=get_object_or_404(Feed, id=id) if id else None)
    if form.is_valid():
        with errors_into(form):
            feeds.save(actor_of(request), id, form.cleaned_data)
            messages.success(request, _("Saved."))
            return redirect("feeds")
    rows = [(one, watchdog.stalled_since(one)) for one in Feed.objects.order_by("name")]
    return render(request, "notices/feeds.html", {"form": form, "rows": rows})


@require_POST
@requires(Right.ADMINISTER)
def delete_feed(request: HttpRequest, id: int) -> HttpResponse:
    feeds.delete(actor_of(request), get_object_or_404(Feed, id=id))
    return redirect("feeds")
