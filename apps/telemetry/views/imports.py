from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from apps.fleet.models import Satellite
from groundsys.common.times import iso
from groundsys.protocol.packet_scanner import MAX_PREFIX_BYTES
from groundsys.web.forms import UtcTimeField, errors_into
from groundsys.web.paging import page_of

from ..blocks.finding import record_id
from ..blocks.times import shifted
from ..importing import folder, jobs, reworking
from ..models import Import, Problem

SHOWN = 20
# The plot of an excess shows at least so much before and after it.
MARGIN = timedelta(minutes=30)


class ImportForm(forms.Form):
    """The form that uploads a file of space packets."""

    file = forms.FileField(
        label=gettext_lazy("File of space packets"),
        help_text=gettext_lazy("Binary or hex, gzipped or not, and at most 1 GiB."),
    )
    prefix_bytes = forms.IntegerField(
        label=gettext_lazy("Bytes before each space packet"),
        min_value=0,
        max_value=MAX_PREFIX_BYTES,
        required=False,
        help_text=gettext_lazy("Leave it empty, and groundsys finds the number from the file."),
    )
    time_code = forms.ChoiceField(
        label=gettext_lazy("Time of each space packet"),
        choices=Import.TimeCode.choices,
        required=False,
    )
    start = UtcTimeField(
        label=gettext_lazy("Time of the first space packet (UTC)"),
        required=False,
        help_text=gettext_lazy("Only for space packets that have no time of their own."),
    )
    spacing_s = forms.FloatField(
        label=gettext_lazy("Seconds between space packets with no time"),
        min_value=0,
        max_value=jobs.MAX_SPACING_S,
        required=False,
    )


@requires(Right.READ)
def imports(request: HttpRequest, number: int, form: ImportForm | None = None) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    rows = satellite.imports.select_related("author").defer("bookmark").order_by("-id")
    page = page_of(request, rows, SHOWN)
    context = {
        "satellite": satellite,
        "page": page,
        "rows": [(job, _with_times(job.report)) for job in page.rows],
        "form": form or ImportForm(),
        "folder": folder.of_satellite(number),
    }
    return render(request, "telemetry/imports.html", context)


@require_POST
@requires(Right.OPERATE)
def upload(request: HttpRequest, number: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, number=number)
    if (form := ImportForm(request.POST, request.FILES)).is_valid():
        with errors_into(form):
            given = {name: value for name, value in form.cleaned_data.items() if value is not None}
            file, options = given.pop("file"), jobs.Options(**given)
            job, is_new = jobs.upload(actor_of(request), satellite, file.name, file, options)
            if not is_new:
                messages.info(request, _("This file was imported before, so nothing is added."))
            return redirect(job)
    return imports(request, number=number, form=form)  # type: ignore[return-value]


@requires(Right.READ)
def report(request: HttpRequest, id: int) -> HttpResponse:
    job = get_object_or_404(Import, id=id)
    facts = _with_times(job.report)
    context = {
        "job": job,
        "satellite": job.satellite,
        "report": facts,
        "flagged": [_with_record(job, row) for row in facts["flagged"]],
        "limits": [_with_plot(_with_times(row)) for row in facts["limits"]],
    }
    return render(request, "telemetry/import.html", context)


@require_POST
@requires(Right.OPERATE)
def undo(request: HttpRequest, id: int) -> HttpResponse:
    reworking.undo(actor_of(request), job := get_object_or_404(Import, id=id))
    return redirect(job)


def _with_times(row: dict[str, Any]) -> dict[str, Any]:
    return row | {end: row[end] and datetime.fromisoformat(row[end]) for end in ("start", "end")}


def _with_record(job: Import, row: dict[str, Any]) -> dict[str, Any]:
    blocks = job.blocks.filter(apid=row["apid"], problem=row["problem"]).order_by("id")
    id = blocks.values_list("id", flat=True).first()
    return row | {"label": Problem(row["problem"]).label, "record": id and record_id(id, 0)}


def _with_plot(row: dict[str, Any]) -> dict[str, Any]:
    margin_s = max(MARGIN, (row["end"] - row["start"]) / 10).total_seconds()
    return row | {
        "from": iso(shifted(row["start"], -margin_s)),
        "to": iso(shifted(row["end"], margin_s)),
    }
