from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from groundsys.web.forms import as_form_errors, errors_as_messages, errors_into, posted_note
from groundsys.web.paging import page_of

from .. import alerts, charts, refinements
from ..filters import AlertFilter
from ..forms import RefinementForm
from ..models import Alert

ALERTS = Alert.objects.select_related("satellite", "latest__alert").order_by("-id")


@requires(Right.READ_ALERTS)
def listing(request: HttpRequest) -> HttpResponse:
    search = AlertFilter(request.GET, ALERTS.defer("latest__light_curve"))
    page = page_of(request, search.qs if search.is_valid() else ALERTS.none(), 25)
    sky = charts.sky(alert.latest for alert in page.rows)
    return render(request, "science/alerts.html", {"search": search.form, "page": page, "sky": sky})


@requires(Right.READ_ALERTS)
def detail(request: HttpRequest, id: int, form: RefinementForm | None = None) -> HttpResponse:
    found = get_object_or_404(ALERTS, id=id)
    latest = found.latest
    assert latest
    context = {
        "alert": found,
        "latest": latest,
        "sky": charts.sky([latest]),
        "curve": charts.light_curve(charts.rates(latest.light_curve, latest.bin_widths_s)),
        "spectrum": latest.spectrum and charts.spectrum(latest.spectrum),
        "form": alerts.may_refine(actor_of(request)) and (form or RefinementForm()),
    }
    return render(request, "science/alert.html", context)


@require_POST
@requires(Right.SEE_REQUESTS)
def refine(request: HttpRequest, id: int) -> HttpResponseBase:
    found, form = get_object_or_404(Alert, id=id), RefinementForm(request.POST)
    if form.is_valid():
        with errors_into(form), as_form_errors():
            given = {name: value for name, value in form.cleaned_data.items() if value}
            alerts.refine(actor_of(request), id, *refinements.read(given))
            return redirect(found)
    return detail(request, id=id, form=form)


@require_POST
@requires(Right.OPERATE)
def retract(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(Alert, id=id)
    with errors_as_messages(request):
        alerts.retract(actor_of(request), id, posted_note(request))
    return redirect(found)
