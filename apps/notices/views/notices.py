from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.science import programmes, tiles
from apps.science.plan import showing
from groundsys.astro.notices import MAX_BYTES
from groundsys.web.filters import search_page
from groundsys.web.forms import errors_as_messages

from .. import progress, rules, uploads
from ..filters import NoticeFilter
from ..grouping import situation_of
from ..models import FollowUp, Notice, SkyEvent

NOTICES = Notice.objects.select_related("event").order_by("-id")


@requires(Right.READ_ALERTS)
def listing(request: HttpRequest) -> HttpResponse:
    return search_page(request, "notices/notices.html", NoticeFilter, NOTICES)


@require_POST
@requires(Right.OPERATE_ALL)
def upload(request: HttpRequest) -> HttpResponse:
    with errors_as_messages(request):
        content = file.read(MAX_BYTES + 1) if (file := request.FILES.get("file")) else b""
        notice, is_new = uploads.take(actor_of(request), content)
        if not is_new:
            messages.info(request, _("We already had this notice."))
        return redirect(notice)
    return redirect("notices")


@requires(Right.READ_ALERTS)
def detail(request: HttpRequest, id: int) -> HttpResponse:
    notice = get_object_or_404(NOTICES, id=id)
    verdicts = rules.verdicts_on(notice, actor_of(request))
    context = {"notice": notice, "verdicts": verdicts, "classes": _likeliest(notice.classes)}
    return render(request, "notices/notice.html", context)


@requires(Right.READ_ALERTS)
def event(request: HttpRequest, id: int) -> HttpResponse:
    from .. import charts  # astropy takes a second to load

    found = get_object_or_404(SkyEvent, id=id)
    now = situation_of(notices := list(NOTICES.filter(event=found)))
    follow_ups = progress.follow_ups_of(found, actor_of(request))
    context = {
        "event": found,
        "now": now,
        "classes": _likeliest(now.classes),
        "notices": notices,
        "sky": now.located and charts.whole_sky(now.located),
        "follow_ups": [_shown(one, now.located) for one in follow_ups],
    }
    return render(request, "notices/event.html", context)


def _likeliest(classes: dict[str, float]) -> list[tuple[str, float]]:
    return sorted(classes.items(), key=lambda pair: -pair[1])


def _shown(follow_up: FollowUp, located: Notice | None) -> dict[str, Any]:
    from .. import charts

    request, near = follow_up.request, None
    programme, rows = programmes.programme_of(request.satellite), showing.tiles_of(request)
    if rows and located and programme.field_radius_deg:
        near = charts.close_up(located, tiles.field_of(programme), rows)
    return {
        "rule": follow_up.rule,
        "too": request,
        "tiles": rows,
        "near": near,
        "in_tiles": sum(tile["probability"] for tile in rows),
        "steps": progress.steps_of(follow_up),
    }
