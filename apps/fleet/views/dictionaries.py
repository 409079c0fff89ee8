from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from apps.accounts.roles import Right, requires
from apps.accounts.services import actor_of
from groundsys.web.export import file_response
from groundsys.web.forms import errors_as_messages, errors_into, posted

from .. import dictionaries, rereading, versions
from ..forms import AssignForm, DialectForm, DictionaryForm
from ..models import Dictionary, DictionaryFile, Satellite
from ..services import has_history

# A page lists this many parameters or notes; the search and the API have the rest.
MAX_ROWS = 300


@requires(Right.READ)
def listing(request: HttpRequest) -> HttpResponse:
    rows = (
        Dictionary.objects.defer("notes", "reencoded")
        .select_related("author")
        .prefetch_related("satellites")
    )
    return render(request, "fleet/dictionaries.html", {"dictionaries": rows})


@requires(Right.ADMINISTER)
def upload(request: HttpRequest) -> HttpResponse:
    form = DictionaryForm(posted(request), initial=request.GET.dict())
    if form.is_valid():
        with errors_into(form):
            files = request.FILES.getlist("file")
            made = dictionaries.import_dictionary(actor_of(request), files, **form.cleaned_data)
            return (
                redirect("dictionary-dialect", made.id) if made.xtce.ambiguities else redirect(made)
            )
    return render(request, "fleet/dictionary_form.html", {"form": form})


@requires(Right.ADMINISTER)
def dialect(request: HttpRequest, id: int) -> HttpResponse:
    found, form = get_object_or_404(Dictionary, id=id), DialectForm(posted(request))
    if form.is_valid():
        with errors_into(form):
            chosen = form.cleaned_data["dialect"]
            return redirect(dictionaries.choose_dialect(actor_of(request), found, chosen))
    context = {
        "dictionary": found,
        "form": form,
        "ambiguities": list(found.xtce.ambiguities.items()),
        "is_in_use": has_history(found),
    }
    return render(request, "fleet/dictionary_dialect.html", context)


@requires(Right.READ)
def changes(request: HttpRequest, id: int) -> HttpResponse:
    found = get_object_or_404(Dictionary, id=id)
    before = versions.previous(found)
    comparisons = [versions.comparison(before, found)] if before else []
    context = {"dictionary": found, "comparisons": comparisons}
    return render(request, "fleet/dictionary_changes.html", context)


@require_POST
@requires(Right.ADMINISTER)
def acknowledge(request: HttpRequest, id: int) -> HttpResponse:
    rereading.acknowledge(actor_of(request), found := get_object_or_404(Dictionary, id=id))
    return redirect(found)


@requires(Right.READ)
def dictionary(request: HttpRequest, id: int) -> HttpResponse:
    found = rereading.reread(get_object_or_404(Dictionary, id=id))
    wanted, xtce = request.GET.get("q", "").strip().casefold(), found.xtce
    parameters = [
        (parameter, xtce.unusable.get(f"parameter {name}"))
        for name, parameter in xtce.parameters.items()
        if wanted in f"{name} {parameter.subsystem} {parameter.description}".casefold()
    ]
    on_older = Satellite.objects.filter(
        dictionary__name=found.name, dictionary__version__lt=found.version
    )
    alone = Satellite.objects.filter(dictionary=None) if Satellite.objects.count() == 1 else []
    context = {
        "dictionary": found,
        "satellites": found.satellites.order_by("number"),
        "previous": versions.previous(found),
        "is_ambiguous": bool(xtce.ambiguities),
        "files": found.files.defer("content"),
        "notes": found.notes[:MAX_ROWS],
        "parameters": parameters[:MAX_ROWS],
        "hidden": len(parameters[MAX_ROWS:]),
        "form": AssignForm(initial={"satellites": on_older or alone}),
    }
    return render(request, "fleet/dictionary.html", context)


@require_POST
@requires(Right.ADMINISTER)
def assign(request: HttpRequest, id: int) -> HttpResponse:
    found, form = get_object_or_404(Dictionary, id=id), AssignForm(request.POST)
    if not form.is_valid():
        messages.error(request, _("Choose at least one satellite."))
        return redirect(found)
    satellites, framing = form.cleaned_data["satellites"], form.cleaned_data["downlink_framing"]
    if "review" in request.POST and (comparisons := versions.before_assigning(found, satellites)):
        context = {"dictionary": found, "comparisons": comparisons, "form": form}
        return render(request, "fleet/dictionary_changes.html", context)
    with errors_as_messages(request):
        dictionaries.assign_dictionary(actor_of(request), found, satellites, framing)
        done = _(
            "Assigned. To decode stored traffic with it too, open the satellite's Records tab."
        )
        messages.success(request, done)
    return redirect(found)


@require_POST
@requires(Right.ADMINISTER)
def delete(request: HttpRequest, id: int) -> HttpResponse:
    with errors_as_messages(request):
        dictionaries.delete_dictionary(actor_of(request), get_object_or_404(Dictionary, id=id))
        messages.success(request, _("Deleted."))
    return redirect("dictionaries")


@requires(Right.READ)
def download(request: HttpRequest, id: int) -> HttpResponse:
    file = get_object_or_404(DictionaryFile, id=id)
    return file_response(file.name, file.content)
